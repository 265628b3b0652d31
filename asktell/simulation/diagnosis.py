"""Whether a step went well, by its exit code and by what it printed.

Steps and checks are plain data here, because the supervisor gets them as JSON.
"""

import re
import signal
from pathlib import Path
from typing import Any, NamedTuple

from asktell.simulation.scanning import STDERR, STDOUT, Source, matching_files, search, tail

_ERROR = re.compile(
    r"error|fatal|fail|abort|cannot|can't|could not|unable|exception|not found|no such|denied"
    r"|singular|diverg|invalid|segmentation|no licen|no space",
    re.IGNORECASE,
)
_HARMLESS = re.compile(r"(\b0|no|continuity) errors?|errors?\s*[=:]\s*[-+.\d]+\s*$", re.IGNORECASE)
_OUTAGE = re.compile(
    r"^(?!.*(?:gnu|public licen|warranty))(?=.*(?:licen[cs]|flexlm|flexnet|lmgrd))"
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


class Verdict(NamedTuple):
    reason: str
    kind: str
    """What gave it: exit (a code), error (such as a timeout), wait_if, check (the other checks),
    value (an output), or unnamed (a result that no output names)."""


def streams(folder: Path, ran: dict[str, Any] | None) -> dict[str, Source]:
    """What one step printed, by its record; without one, what all steps did."""
    return {name: Source(folder, name, *(ran or {}).get(name, ())) for name in (STDOUT, STDERR)}


def judge(
    folder: Path, step: dict[str, Any], ran: dict[str, Any] | None, *, gaps: bool = False
) -> Verdict | None:
    """What is wrong with a step, if anything. With `gaps`, a file may have been removed since."""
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
        return Verdict(said["wait_if"], "wait_if")
    if "fail_if" not in said and ran and "code" in ran and ran["code"] not in step["ok_codes"]:
        line = telling_line(printed)
        return Verdict(": ".join(filter(None, (_ending(ran["code"]), line))), "exit")
    return Verdict(next(iter(said.values())), "check") if said else None


def telling_line(printed: dict[str, Source], *, errors_only: bool = False) -> str:
    """The last line that speaks of an error, or else the last one. Standard error comes first."""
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


def outage(printed: dict[str, Source]) -> tuple[str, bool] | None:
    """A last line of a failed step that blames the machine, and whether it blames the disk."""
    for source in printed.values():
        ending = "\n".join(line[:400] for line in tail(source, 4_000).strip().splitlines()[-6:])
        for line in ending.splitlines():
            if _DISK_FULL.search(line) or _OUTAGE.match(line):
                return _tidy(line, source.folder), bool(_DISK_FULL.search(line))
    return None


def doubt(folder: Path) -> str | None:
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
    """Without the folder, so that the reasons of different attempts are alike."""
    return " ".join(line.replace(f"{folder}/", "").replace(str(folder), ".").split())[:200]


def _ending(code: Any) -> str:
    if isinstance(code, int) and -signal.NSIG < code < 0:
        return f"ended by signal {-code} ({signal.strsignal(-code)})"
    return f"exit status {code}"
