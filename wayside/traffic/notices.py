"""What the dispatcher is told of things that went wrong."""

import logging
from typing import NamedTuple

_MOST_NOTICES = 50
_LOG_AGAIN_S = 60.0
log = logging.getLogger(__name__)


class DeskNotice(NamedTuple):
    time_s: float
    text: str
    repeats: int
    logged_s: float


class Notices:
    """One for each subject, the latest last, so that a faulty train cannot flood the page."""

    def __init__(self) -> None:
        self.by_subject: dict[str, DeskNotice] = {}

    def tell(self, subject: str, text: str, now_s: float) -> None:
        last = self.by_subject.pop(subject, None)
        logged_s = last.logged_s if last and abs(now_s - last.logged_s) < _LOG_AGAIN_S else now_s
        if not last or logged_s != last.logged_s:
            log.warning("%s", text)
        self.by_subject[subject] = DeskNotice(
            now_s, text, last.repeats + 1 if last else 0, logged_s
        )
        if len(self.by_subject) > _MOST_NOTICES:
            del self.by_subject[next(iter(self.by_subject))]

    @property
    def texts(self) -> list[str]:
        return [notice.text for notice in self.by_subject.values()]
