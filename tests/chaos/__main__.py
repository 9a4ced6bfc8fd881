"""`make chaos`: many faults on real Kafka. Exits with 1 if the guarantee was broken."""

import argparse
import json
import shutil
import sys
import tempfile

from tests.chaos.harness import Harness, passed, plan
from tests.chaos.rigged import DEFECTS
from tests.support.broker import Broker
from tests.support.site import Site
from worker import logs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--faults", type=int, default=102)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--defect", choices=DEFECTS, default="", help="break the worker on purpose")
arguments = parser.parse_args()

logs.configure("warning")
folder = tempfile.mkdtemp(prefix="shiftwatch-chaos-")
print(f"Logs are in {folder}, and stay there if the run fails.", file=sys.stderr)
with Broker(folder) as broker, Site(broker, folder) as site:
    harness = Harness(site, arguments.seed, arguments.defect, say=lambda text: print(text, file=sys.stderr, flush=True))
    verdict = harness.run(plan(arguments.faults, arguments.seed))
print(json.dumps(verdict, indent=2))
if not passed(verdict):
    sys.exit("FAIL")
print("PASS")
if not verdict["unplanned_exits"]:
    shutil.rmtree(folder)
