"""Deciding from its exit status and its logs whether a step failed, and why.

Steps and checks are plain data here, because the supervisor gets them as JSON.
"""

import re
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asktell.failures import Cause, Failure
from asktell.simulation.scanning import STDERR, STDOUT, Source, matching_files, search, tail

_ERROR = re.compile(
    r"error|fatal|fail|abort|cannot|can't|could not|unable|exception|not found|no such|denied"
    r"|singular|diverg|invalid|segmentation|no licen|no space",
    re.IGNORECASE,
)
_HARMLESS = re.compile(r"(\b0|no|continuity) errors?|errors?\s*[=:]\s*[-+.\d]+\s*$", re.IGNORECASE)
_OUTAGE = re.compile(
    r"^(?!.*(?:gnu|public licen|warranty|(?:not for|non-?) ?commercial))"
    r"(?=.*(?:licen[cs]|flexlm|flexnet|lmgrd))"
    r"(?=.*(?:\b(?:no|not|cannot|can't|down|out of|in use)\b|un(?:able|available|reachable)|fail"
    r"|error|denied|expired|exceed|reached|insufficient)).*|.*stale (?:nfs )?file handle.*",
    re.IGNORECASE | re.MULTILINE,
)
_DISK_FULL = re.compile(
    r"no space left on device|disk quota exceeded|disk (is )?full", re.IGNORECASE
)
_UNCONVERGED = re.compile(
    r"(?:not|n't|to) (?:yet |been )?converged?\b(?<!to converge)|failed to converge|un-?converged"
    r"|no(?:n-?| )convergen\w+|convergence +(?:fail\w*|(?:was |is )?not \w+)"
    r"|(?<!not )(?<!\b0 )diverg(?:ed|ing|es)\b|divergence detected",
    re.IGNORECASE,
)


def streams(folder: Path, ran: dict[str, Any] | None) -> dict[str, Source]:
    """The standard output and error of the step with the record `ran`, or else of all steps."""
    return {name: Source(folder, name, *(ran or {}).get(name, ())) for name in (STDOUT, STDERR)}


def judge(
    folder: Path, step: dict[str, Any], ran: dict[str, Any] | None, *, gaps: bool = False
) -> Failure | None:
    """The step's failure, or None. With `gaps`, a missing file does not fail a `require`."""
    printed, said = streams(folder, ran), {}
    for kind in ("wait_if", "fail_if", "require"):
        for check in step["checks"].get(kind, ()):
            names = [name for file in check["files"] for name in matching_files(folder, file)]
            sources = [printed.get(name) or Source(folder, name) for name in names]
            regex = re.compile(check["regex"], re.MULTILINE)
            found = next((one for source in sources for one in search(source, regex)), None)
            if found and kind != "require":
                said[kind] = ": ".join(filter(None, (check["reason"], _tidy(found.line, folder))))
                break
            if not found and kind == "require" and (names or not gaps):
                said[kind] = check["reason"] or f"{check['files'][0]} lacks {check['regex']!r}"
                break
    if "wait_if" in said:
        return Failure(said["wait_if"], Cause.WAIT)
    if "fail_if" not in said and ran and "code" in ran and ran["code"] not in step["ok_codes"]:
        line = last_error_line(printed)
        return Failure(": ".join(filter(None, (_ending(ran["code"]), line))), Cause.EXIT_STATUS)
    return Failure(next(iter(said.values())), Cause.CHECK) if said else None


def last_error_line(printed: dict[str, Source], *, errors_only: bool = False) -> str:
    """The last line that mentions an error, or else the last line. Standard error comes first."""
    texts = [tail(printed[name], 8_000).splitlines() for name in (STDERR, STDOUT)]
    worded = [[line for line in text if re.search(r"\w", line)] for text in texts]
    for lines in worded:
        for place in reversed(range(len(lines))):
            if _ERROR.search(lines[place]) and not _HARMLESS.search(lines[place]):
                is_heading = lines[place].rstrip().endswith(":")
                return _tidy(
                    " ".join(lines[place : place + 1 + is_heading]), printed[STDOUT].folder
                )
    last = "" if errors_only else next((lines[-1] for lines in worded if lines), "")
    return _tidy(last, printed[STDOUT].folder)


def machine_errors(printed: dict[str, Source]) -> Iterator[tuple[str, bool]]:
    """The last lines of a step that blame the machine, each with whether it blames the disk."""
    for source in printed.values():
        for line in tail(source, 4_000).strip().splitlines()[-6:]:
            is_disk_full = bool(_DISK_FULL.search(line[:400]))
            if is_disk_full or _OUTAGE.match(line[:400]):
                yield _tidy(line, source.folder), is_disk_full


def has_printed(folder: Path, line: str) -> bool:
    """Whether an attempt's logs have this line, apart from its numbers and spacing."""
    words = [re.sub(r"\d+", r"\\d+", re.escape(word)) for word in line.split()]
    regex = re.compile(r"[ \t]+".join(words))
    return any(any(search(source, regex)) for source in streams(folder, None).values())


def convergence_warning(folder: Path) -> str | None:
    """A warning, if the end of a successful attempt's logs says that it did not converge."""
    logs = dict.fromkeys(
        [STDOUT, STDERR, *matching_files(folder, "*.log"), *matching_files(folder, "log.*")]
    )
    for name in list(logs)[:20]:
        text = tail(Source(folder, name), 2**20)
        if "verg" in text.lower() and (found := _UNCONVERGED.search(text)):
            line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
            file = "" if name == STDOUT else f', file = "{name}"'
            words = found[0].replace("'", ".")
            return (
                f'A simulation counts as ok, but its {name} says "{_tidy(line, folder)}". If that '
                f"makes its results worthless, add to [simulator]: fail_if = {{ regex = '{words}'"
                f'{file}, reason = "not converged" }}'
            )
    return None


def _tidy(line: str, folder: Path) -> str:
    """The line without the folder's path, so that equal failures have equal reasons."""
    return " ".join(line.replace(f"{folder}/", "").replace(str(folder), ".").split())[:200]


def _ending(code: Any) -> str:
    if isinstance(code, int) and -signal.NSIG < code < 0:
        return f"ended by signal {-code} ({signal.strsignal(-code)})"
    return f"exit status {code}"
