"""Find the profiles in SFERA files, under the names of version 4."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from lxml import etree

from railcore.errors import InputError
from railcore.formats.notes import note, some
from railcore.formats.plain_xml import Element, attribute, fault, parse_xml, source_of
from railcore.formats.quantities import label
from railcore.formats.text import MAX_BYTES, read_bytes

MAX_FILES = 5000
GROUP = "Coastwise"
"""Of the network-specific parameters that carry what the standard has no field for."""
_OLD_NAMES = {
    "SegmentProfileList": "SegmentProfileReference",
    **{f"GradientAverage{part}": f"Gradient{part}" for part in ("", "Start", "Change")},
    **{f"Handshake{k}": f"DAS_Handshake{k}" for k in ("Request", "Acknowledgement", "Reject")},
    **{
        name: f"teltsi_{name}"
        for name in (
            "Company",
            "OperationalTrainNumber",
            "StartDate",
            "CountryCodeISO",
            "LocationPrimaryCode",
        )
    },
}
_ROOTS = re.compile("SFERA_.*|[BG]2[BG]_.*|JourneyProfile|SegmentProfile|TrainCharacteristics")
_DURATION = re.compile(
    r"P(?:0+Y)?(?:0+M)?(?:(\d{1,3})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,6})M)?(?:(\d{1,7}(?:\.\d+)?)S)?)?"
)


def parse(data: bytes, source: str) -> Element:
    root = parse_xml(data, source)
    if not _ROOTS.fullmatch(str(root.tag)):
        raise InputError(f"{source}: not SFERA: its root is <{root.tag!s}>")
    for element in list(root.iter(*_OLD_NAMES)):
        element.tag = _OLD_NAMES[str(element.tag)]
    return root


def duration_s(element: Element | None, name: str) -> float | None:
    if element is None or not (text := attribute(element, name)):
        return None
    if not (found := _DURATION.fullmatch(text)):
        raise fault(element, name, f"'{text[:40]}' is not a duration such as PT1M30S")
    return sum(float(n or 0) * s for n, s in zip(found.groups(), (86400, 3600, 60, 1), strict=True))


def parameters(parent: Element, path: str = ".") -> dict[str, Element]:
    """By name, the network-specific parameters of the elements at `path`."""
    found = parent.iterfind(f"{path}/NetworkSpecificParameter")
    return {attribute(parameter, "name"): parameter for parameter in found}


def own_parameters(parent: Element) -> dict[str, Element]:
    return parameters(parent, f"*[NSP_GroupName='{GROUP}']")


def train_number(parent: Element) -> str:
    return label(parent.findtext("TrainIdentification/OTN_ID/teltsi_OperationalTrainNumber") or "")


def errors_in(root: Element) -> list[str]:
    """Why a reply refuses, if it does."""
    found = [label(reason.text or "") for reason in root.iter("HandshakeRejectReason")]
    for error in root.iter("G2B_Error", "B2G_Error"):
        texts = {
            attribute(i, "language"): attribute(i, "text") for i in error.iter("AdditionalInfo")
        }
        text = texts.get("en") or next(iter(texts.values()), attribute(error, "additionalInfo"))
        found.append(f"error {attribute(error, 'errorCode')} {text}".strip())
    refuses = root.xpath(".//DAS_HandshakeReject | .//G2B_MessageResponse[@result='ERROR']")
    return found or ["no reason is given"] * bool(refuses)


@dataclass
class Profiles:
    """All that a set of messages holds."""

    journeys: list[Element] = field(default_factory=list)
    updates: list[Element] = field(default_factory=list)
    """Journey profiles that came as events."""
    segments: dict[str, list[Element]] = field(default_factory=dict)
    trains: list[Element] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    roots: set[str] = field(default_factory=set)

    def add(self, root: Element) -> None:
        self.roots.add(str(root.tag))
        is_event = "Event" in str(root.tag)
        (self.updates if is_event else self.journeys).extend(root.iter("JourneyProfile"))
        for segment in root.iter("SegmentProfile"):
            self.segments.setdefault(attribute(segment, "SP_ID"), []).append(segment)
        self.trains += root.iter("TrainCharacteristics")
        self.errors += errors_in(root)


def xml_files(folder: Path) -> list[Path]:
    files = sorted(p for p in folder.glob("[!.]*") if p.suffix.lower() == ".xml" and p.is_file())
    if len(files) > MAX_FILES or sum(file.stat().st_size for file in files) > 4 * MAX_BYTES:
        limits = f"{MAX_FILES:,} XML files and {4 * MAX_BYTES // 2**20} MiB"
        raise InputError(f"{folder}: beyond the limits of {limits} in a folder")
    return files


def read_profiles(path: Path) -> Profiles:
    """From a folder or one file. What a file refers to may be in the files beside it."""
    found = Profiles()
    for file in xml_files(path) if path.is_dir() else [path]:
        found.add(parse(read_bytes(file), str(file)))
    journeys = found.journeys + found.updates
    wanted = {attribute(r, "SP_ID") for j in journeys for r in j.iter("SegmentProfileReference")}
    lacks_train = not found.trains and any(
        j.find("*/TrainCharacteristicsRef") is not None for j in journeys
    )
    if not path.is_dir() and (lacks_train or wanted - found.segments.keys()):
        beside = Profiles()
        for file in (file for file in xml_files(path.parent) if file.name != path.name):
            try:
                beside.add(parse(read_bytes(file), str(file)))
            except InputError as error:
                note(path, f"a file beside it is left out: {error}")
        found.segments = beside.segments | found.segments
        found.trains += beside.trains
    return found


def schema_check(schema_path: Path) -> Callable[[Element], list[str]]:
    """A function that says where a document departs from the user's own copy of the schema."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    try:
        document = etree.fromstring(read_bytes(schema_path), parser)
        if document.getroottree().docinfo.doctype or document.xpath("*[@schemaLocation]"):
            raise InputError(f"{schema_path}: the schema must be one file, without a document type")
        schema = etree.XMLSchema(document)
    except etree.LxmlError as error:
        raise InputError(f"{schema_path}: not an XML schema: {label(error)}") from None

    def check(root: Element) -> list[str]:
        entries = [] if schema.validate(root) else schema.error_log
        return [f"{source_of(root)}: line {e.line}: {label(e.message)}" for e in entries]

    return check


def chosen_journey(profiles: Profiles, wanted: str | None, source: object) -> Element:
    """The newest version of one train's profile. Events count only if there is nothing else."""
    by_train: dict[str, list[Element]] = {}
    for journey in profiles.journeys or profiles.updates:
        by_train.setdefault(train_number(journey), []).append(journey)
    if not by_train:
        why = f"; it reports {some(profiles.errors)}" if profiles.errors else ""
        raise InputError(f"{source}: holds no JourneyProfile{why}")
    if wanted not in by_train and (wanted is not None or len(by_train) > 1):
        trains = some(list(by_train), 10)
        raise InputError(f"{source}: holds the trains {trains}; name one as {source}#TRAIN")
    versions = by_train[wanted or next(iter(by_train))]
    return max(versions, key=lambda j: (len(v := attribute(j, "JP_Version")), v))
