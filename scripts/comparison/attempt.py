"""Runs one planner in a run's folder, under the limits that Lab has set.

Lab samples CPU time once a second, which is longer than many runs, so this measures it.
"""

import json
import re
import resource
import shutil
import subprocess
from pathlib import Path

from planners import LOG, PLANNERS

ORDER, RECORD, PLAN = "order.json", "attempt.json", "found.plan"


def main() -> None:
    order = json.loads(Path(ORDER).read_text())
    planner = PLANNERS[order["planner"]]
    # UPMurphi and DiNo write beside their inputs.
    shutil.copyfile(order["domain"], "domain.pddl")
    shutil.copyfile(order["problem"], "problem.pddl")
    with open(LOG, "wb") as log, open("planner.err", "wb") as errors:
        for command in order["commands"]:
            try:
                code = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=log, stderr=errors)
            except OSError as why:
                errors.write(f"{why}\n".encode())
                code = 127
            if code != 0:
                break
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = Path(planner.output)
    claims = output.exists() and re.search(
        planner.claim, output.read_text(errors="replace"), re.MULTILINE
    )
    if claims:
        shutil.copyfile(output, PLAN)
    record = {"exit_code": code, "seconds": usage.ru_utime + usage.ru_stime, "claims": bool(claims)}
    Path(RECORD).write_text(json.dumps(record))


if __name__ == "__main__":
    main()
