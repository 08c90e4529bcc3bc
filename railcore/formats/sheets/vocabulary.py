"""The railways' usual words in English, German, French, Polish, Ukrainian, Dutch, Italian and
Spanish. Each entry has a line for each of these languages, in that order.

Letter case, accents and punctuation do not matter. Where a table has two columns for its position,
the word that comes first here wins.
"""
# ruff: noqa: RUF001

MEANINGS = {
    "position": """
        km, position, chainage, kilometre, kilometer, km post, kilometre post, pk, mileage, distance
        kilometrierung, streckenkilometer, strecken km, bahn km, lage, entfernung, stationierung
        point kilométrique, kilomètre, kilométrage
        kilometraż, kilometr, pikietaż, odległość, położenie, pozycja
        км, кілометр, кілометраж, пікетаж, пк, відстань, позиція, положення
        kilometrering, positie, afstand
        progressiva, progressiva chilometrica, chilometro, chilometrica, posizione, distanza
        punto kilométrico, kilómetro, kilometraje, posición, distancia, progresiva
        milepost, mile post, mp, miles, mile, miles chains, m ch, kp, stationing, metres, meters, m
    """,
    "from": """
        from, start, begin
        von, anfang, beginn
        de, du, début, origine
        od, początek, początkowy, początku
        від, з, початок, початковий, початку
        van, vanaf
        da, dal, dalla, inizio, iniziale
        desde, inicio, inicial
    """,
    "to": """
        to, end, until
        bis, ende
        à, au, fin
        do, koniec, końcowy, końca
        до, кінець, кінцевий, кінця
        tot, naar, eind, einde
        al, alla, fine, finale
        hasta, final
    """,
    "length": """
        length
        länge, abschnittslänge
        longueur
        długość
        довжина
        lengte
        lunghezza, estesa
        longitud, largo
    """,
    "limit": """
        speed limit, limit, speed, velocity, vmax, v, linespeed, psr, mas, v lim
        geschwindigkeit, höchstgeschwindigkeit, streckengeschwindigkeit, vzg, vzul, hg, tempo
        vitesse, vitesse limite, limite vitesse, limitation vitesse, vl
        prędkość, ograniczenie prędkości, vdop, prędkość drogowa, prędkość rozkładowa
        швидкість, обмеження швидкості
        snelheid, baanvaksnelheid, maximumsnelheid, snelheidslimiet
        velocità, limite velocità, velocità fiancata
        velocidad, límite velocidad, limitación velocidad
    """,
    "gradient": """
        gradient, slope, grade, incline
        neigung, längsneigung, gradiente, streckenneigung
        déclivité, profil, inclinaison
        pochylenie, nachylenie, pochylenie podłużne
        ухил, уклон, нахил, поздовжній ухил
        helling, hellingsgraad, hellingspercentage
        pendenza, livelletta
        inclinación, declividad, rasante
    """,
    "rise": """
        rise, rising, uphill, rising gradient, upgrade
        steigung
        rampe, montée
        wzniesienie
        підйом
        stijging
        ascesa, salita
        rampa, subida
    """,
    "fall": """
        fall, falling, downhill, falling gradient, downgrade
        gefälle
        descente
        spadek
        спуск
        daling
        discesa
        bajada
    """,
    # Alone these are any gradient. Beside a column of rising gradients they are the falling ones.
    "gradient or fall": "pente, pendiente",
    "radius": """
        radius, curve radius, curve, radii
        bogenradius, halbmesser, bogenhalbmesser, kurvenradius
        rayon, rayon courbe, rayon courbure
        promień, promień łuku
        радіус, радіус кривої
        boogstraal, straal
        raggio, raggio curva, raggio curvatura
        radio, radio curva
    """,
    "station": """
        station, stop, timing point, stn
        bahnhof, betriebsstelle, haltestelle, haltepunkt, bahnhöfe, betriebsstellen, bhf, bf
        gare, arrêt, établissement
        stacja, przystanek, posterunek, stacje, stacji, posterunek ruchu
        станція, зупинка, роздільний пункт, станції, зупинний пункт
        halte, dienstregelpunt
        stazione, fermata, stazioni, località servizio
        estación, parada, dependencia, estaciones
    """,
    "place": """
        location, place
        ort, halt
        lieu, localité
        miejscowość, miejsce
        пункт
        plaats, locatie
        località
        lugar
    """,
    "signal": """
        signal
        hauptsignal, signale
        signaux
        semafor, sygnalizator, sygnał, semafory
        світлофор, сигнал, світлофори
        sein, seinen
        segnale, segnali
        señal, señales, semáforo
    """,
    "balise": """
        balise, eurobalise
        balisen
        balise
        balisa, balisy
        баліза
        baken
        boa
        baliza
    """,
    "latitude": """
        latitude, lat
        breitengrad, geografische breite
        latitude
        szerokość geograficzna
        широта
        breedtegraad
        latitudine
        latitud
    """,
    "longitude": """
        longitude, lon, lng, long
        längengrad, geografische länge
        longitude
        długość geograficzna
        довгота
        lengtegraad
        longitudine
        longitud geográfica
    """,
    "arrival": """
        arrival, arr, arrive
        ankunft, an, ank, ankunftszeit
        arrivée
        przyjazd, przyj, przyjazdu
        прибуття, приб
        aankomst, aank, aankomsttijd
        arrivo, arrivi
        llegada, lleg
    """,
    "departure": """
        departure, dep, depart
        abfahrt, ab, abf, abfahrtszeit, abfahrtzeit
        départ
        odjazd, odj, odjazdu
        відправлення, відпр
        vertrek, vertr, vertrektijd
        partenza, part, partenze
        salida, sal
    """,
    "pass": """
        pass, passing, passes
        durchfahrt, durchfahrtszeit, durch
        passage
        przejazd, przelot
        прослідування, прохід
        doorkomst, doorrit
        transito
        paso
    """,
    "time": """
        time
        zeit, uhrzeit
        heure, horaire
        godzina, czas
        час
        tijd, tijdstip
        ora, orario
        hora, horario
    """,
    "min dwell": """
        min dwell, minimum dwell, dwell
        mindesthaltezeit, mindestaufenthalt
        arrêt minimal, arrêt minimum, stationnement minimal
        minimalny postój, postój minimalny
        мінімальна стоянка
        minimale halteertijd
        sosta minima
        parada mínima
    """,
    # These look like times, but follow from the arrivals and departures.
    "duration": """
        running time, run time, journey time, travel time, duration, stop time, allowance, margin
        fahrzeit, haltezeit, aufenthalt, dauer
        temps parcours, durée, stationnement
        czas jazdy, postój, czas postoju
        час ходу, стоянка, час у дорозі
        rijtijd, halteertijd, reistijd
        percorrenza, sosta, durata
        tiempo viaje, duración
    """,
    "train": """
        train, service, headcode
        zug, zugnummer, zugnr
        train
        pociąg, pociągu
        поїзд, потяг, поїзда
        trein, treinnummer
        treno
        tren
    """,
    "type": """
        type, kind, item, object
        typ, art, objekt
        objet, nature
        rodzaj, obiekt
        тип, об'єкт
        soort
        tipo, oggetto
        objeto
    """,
    "name": "name, bezeichnung, nom, nazwa, назва, naam, nome, nombre",
    "value": "value, number, id, wert, nummer, valeur, wartość, значення, waarde, valore, valor",
    "chains": "chains, chain, ch",
    "yards": "yards, yds, yd",
    "hectometres": "hm, hektometer, hectometre, пікет",
}

FILLERS = """
    max, maximum, permitted, permissible, allowed, line, track, block, section, segment, of, the
    zulässige, zul, maximale, örtlich, strecke, abschnitt
    de, du, la, d, autorisée, ligne, tronçon
    maksymalna, maks, dopuszczalna, odcinka, linii
    максимальна, макс, допустима, дозволена, встановлена, ділянки
    toegestane, baanvak
    di, della, massima, linea, tratta, ammessa
    del, máxima, tramo, permitida
"""
"""Words that may stand beside any heading, as in "maximum line speed"."""

QUALIFIERS = {
    "name": ("station", "signal", "place", "train"),
    "number": ("signal", "balise", "train"),
    "time": ("arrival", "departure", "pass", "min dwell"),
}
"""The headings that a word for a name, a number or a time may be added to."""
NUMBER = "number, no, nr, id, nummer, numéro, n, numer, номер, numero"
PLANNED = "scheduled, planned, booked, soll, plan, prévue, planowy, gepland, prevista, previsto"

RISING = """
    r, rise, rising, up, s, steigung, steigend, stg, rampe, rampa, wzniesienie, підйом, stijging
    ascesa
"""
FALLING = """
    f, fall, falling, down, g, gefälle, fallend, gef, p, pente, pendiente, spadek, спуск, daling
    discesa
"""
LEVEL = """
    level, l, lvl, flat, eben, horizontal, palier, poziom, площадка, майданчик, vlak, orizzontale
"""
STRAIGHT = "straight, tangent, gerade, alignement, prosta, пряма, recht, rettifilo, recta"
DITTO = "ditto, do, dto, dito, idem, jw, те саме"

RESTRICTIONS = """
    tsr, esr, restriction, slow order, temporary
    langsamfahr, geschwindigkeitseinschränkung
    ltv, ralentissement, limitations temporaires
    ograniczenia, wos
    попередження, тимчасові
    tsb, snelheidsbeperking, tijdelijke
    rallentament
    limitaciones
"""
"""How a word in the name of a sheet of speed restrictions begins."""

JUMPS = """
    km jump, kilometre jump, kilometer jump, chainage jump, chainage break, chainage equation
    station equation, change of mileage, mileage change, mileage break, long chain, short chain
    km sprung, kilometersprung, kilometrierungssprung, fehlkilomet, fehllänge, überlänge
    km wechsel, kilometerwechsel, kilometrierungswechsel
    saut de pk, rupture de pk, saut kilométrique, changement de pk
    skok kilometra, zmiana kilometra
    неправильний кілометр, неправильний пікет, рубаний пікет, зміна кілометра
    km sprong, kilometersprong
    salto di progressiva, cambio di progressiva, salto chilometrico
    salto de pk, salto kilométrico, cambio de kilometra
"""
"""How a remark on a jump in the kilometre posts begins."""

TOTALS = "total, totals, totale, sum, summe, gesamt, suma, razem, разом, всього, totaal"
MEANS = """
    average, mean, min, max, minimum, maximum, mittelwert, durchschnitt, moyenne, średnia, gemiddeld
"""
"""With `TOTALS`, how the rows that sum up a table begin."""
