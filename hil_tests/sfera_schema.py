"""Check a SFERA document that Coastwise wrote.

The schema may not be shipped. So every document is held against a grammar of our own for the part
of SFERA 4.00 that we write, and against the schema as well if SFERA_XSD names a copy.
"""

import os
import re
from functools import cache
from pathlib import Path

from lxml import etree

from railcore.formats.sfera import documents

_OF_SEGMENT = "SP_ID SP_VersionMajor SP_VersionMinor"
_OF_TRAIN = "TC_ID TC_VersionMajor TC_VersionMinor"  # the last for SBB's client
_CODE = "teltsi_CountryCodeISO teltsi_LocationPrimaryCode"
_PARAMETERS = ("teltsi_Company NSP_GroupName NetworkSpecificParameter+", "")
_PROFILES = "JourneyProfile* SegmentProfile* TrainCharacteristics*"
GRAMMAR = {  # an element's children in their order, and the attributes that it must have
    "SFERA_B2G_RequestMessage": ("MessageHeader DAS_HandshakeRequest? B2G_Request?", ""),
    "SFERA_B2G_EventMessage": ("MessageHeader B2G_EventPayload", ""),
    "SFERA_B2G_ReplyMessage": ("MessageHeader B2G_ReplyPayload", ""),
    "SFERA_G2B_EventMessage": ("MessageHeader G2B_EventPayload", ""),
    "SFERA_G2B_ReplyMessage": (
        "MessageHeader DAS_HandshakeAcknowledgement? DAS_HandshakeReject? G2B_ReplyPayload?",
        "",
    ),
    "MessageHeader": ("Sender Recipient", "SFERA_version message_ID timestamp sourceDevice"),
    "DAS_HandshakeRequest": ("TrainIdentification? DAS_OperatingModesSupported+", ""),
    "DAS_OperatingModesSupported": ("", "DAS_architecture DAS_connectivity DAS_drivingMode"),
    "DAS_HandshakeAcknowledgement": ("DAS_OperatingModeSelected", ""),
    "DAS_HandshakeReject": ("HandshakeRejectReason+", ""),
    "B2G_Request": ("JP_Request* SP_Request* TC_Request*", ""),
    "JP_Request": ("TrainIdentification", ""),
    "SP_Request": ("SP_Zone", "SP_ID"),
    "TC_Request": ("TC_RU_ID", "TC_ID"),
    "B2G_EventPayload": ("B2G_StatusReport? SessionTermination?", ""),
    "B2G_StatusReport": ("TrainIdentification PositionSpeed JP_InUse", ""),
    "SessionTermination": ("TrainIdentification", ""),
    "PositionSpeed": ("SP_Zone", "SP_ID location"),
    "G2B_EventPayload": ("JourneyProfile", ""),
    "G2B_ReplyPayload": (f"G2B_MessageResponse? {_PROFILES}", ""),
    "B2G_ReplyPayload": ("B2G_MessageResponse", ""),
    **{f"{way}_MessageResponse": (f"{way}_Error+", "result") for way in ("B2G", "G2B")},
    **{f"{way}_Error": ("AdditionalInfo*", "errorCode") for way in ("B2G", "G2B")},
    "TrainIdentification": ("OTN_ID", ""),
    "OTN_ID": ("teltsi_Company teltsi_OperationalTrainNumber teltsi_StartDate", ""),
    "SP_Zone": ("IM_ID", ""),
    "JourneyProfile": (
        "TrainIdentification SegmentProfileReference+ General_JP_Information?",
        "JP_Status JP_Version",
    ),
    "General_JP_Information": ("General_JP_Information_NSP", ""),
    "SegmentProfileReference": (
        "SP_Zone TimingPointConstraints* TemporaryConstraints* TemporarySignalConstraints* "
        "TrainCharacteristicsRef*",
        f"{_OF_SEGMENT} SP_Direction",
    ),
    "TimingPointConstraints": (
        "TimingPointReference StoppingPointDepartureDetails? TimingPointConstraints_NSPs?",
        "TP_StopSkipPass",
    ),
    "TimingPointReference": ("TP_ID_Reference", ""),
    "TemporaryConstraints": ("AdditionalSpeedRestriction", "temporaryConstraintType"),
    "TemporarySignalConstraints": (
        "Signal_ID SignalInformation Signal_NSPs?",
        "temporarySignalConstraintType",
    ),
    "SignalInformation": ("AbsoluteStop", ""),
    "TrainCharacteristicsRef": ("TC_RU_ID", _OF_TRAIN),
    "SegmentProfile": (
        "SP_Zone SP_Points SP_Areas? SP_Characteristics",
        f"{_OF_SEGMENT} SP_Length SP_Status",
    ),
    "SP_Points": ("TimingPoint* Signal* BaliseGroup* VirtualBalise*", ""),
    "TimingPoint": ("TAF_TAP_LocationReference TP_Name?", "TP_ID location"),
    "TAF_TAP_LocationReference": (_CODE, ""),
    "Signal": ("Signal_ID", ""),
    "Signal_ID": ("", "signal_ID_Physical location"),
    "BaliseGroup": ("Balise+", "baliseGroupIdentifier"),
    "VirtualBalise": ("VirtualBalisePosition", "location"),
    "SP_Areas": ("Tunnel* TAF_TAP_Location*", ""),
    "Tunnel": ("", "startEndQualifier"),
    "TAF_TAP_Location": ("TAF_TAP_LocationIdent", "startEndQualifier startLocation"),
    "TAF_TAP_LocationIdent": (f"{_CODE} teltsi_PrimaryLocationName", ""),
    "SP_Characteristics": ("StaticSpeedProfile Gradient Curves?", ""),
    "StaticSpeedProfile": ("StaticSpeedProfileStart StaticSpeedProfileChange*", ""),
    "StaticSpeedProfileChange": ("", "location SSP_Speed"),
    "Gradient": ("GradientStart GradientChange*", ""),
    "GradientChange": ("", "location gradientValue gradientDirection"),
    "Curves": ("CurveStart CurveChange*", ""),
    "TrainCharacteristics": ("TC_RU_ID TC_Features", _OF_TRAIN),
    "TC_Features": ("TractionForceCurve BrakingForceCurve Engine TC_Features_NSPs?", ""),
    "TractionForceCurve": ("TractionForceCurveDataPoint+ TFC_TractionType", ""),
    "TFC_TractionType": ("Electrical", ""),
    "BrakingForceCurve": ("BrakingForceCurveDataPoint+", ""),
    "NetworkSpecificParameter": ("", "name value"),
}
_VALUES = {  # by a pattern for an attribute's name
    r".*Time|timestamp": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",
    "minimumDwellTime|reportingTime|arrivalWindow": r"PT\d+(\.\d+)?S",
    "(message|correlation)_ID": r"[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}",
    r".*[lL]ocation|.*[sS]peed|SP_Length|.*Force|gradientValue": r"-?\d+(\.\d+)?",
    r".*Version(Major|Minor)?|curveRadius|train(Weight|Length)": r"\d+",
}


@cache
def _schema():
    named = os.environ.get("SFERA_XSD")
    return documents.schema_check(Path(named)) if named else lambda _root: []


def _grammar_faults(root):
    for element in root.iter():
        children, needed = (
            _PARAMETERS if "_NSP" in element.tag else GRAMMAR.get(element.tag, ("", ""))
        )
        found = "".join(f"{child.tag} " for child in element)
        if not re.fullmatch(re.sub(r"(\w+)([?*+]?) ?", r"(\1 )\2", children), found):
            yield f"{element.tag} holds '{found}', not '{children}'"
        for name in set(needed.split()) - set(element.attrib):
            yield f"{element.tag} lacks {name}"
        for name, value in element.attrib.items():
            forms = [form for names, form in _VALUES.items() if re.fullmatch(names, name)]
            if forms and not re.fullmatch(forms[-1], value):
                yield f"{element.tag} has {name}='{value}'"
    for segment in root.iter("SegmentProfile"):
        codes = segment.xpath("*/TAF_TAP_Location/*/teltsi_LocationPrimaryCode/text()")
        for code in set(segment.xpath("*/TimingPoint/*/teltsi_LocationPrimaryCode/text()")) - {
            *codes
        }:
            yield f"no TAF_TAP_Location has the code {code}"


def sfera_faults(payload):
    root = etree.fromstring(payload)
    return [*_grammar_faults(root), *_schema()(documents.parse(payload, "message"))]
