"""Peak memory and time of a study against its number of replicates.

    python benchmarks/memory.py [--replicates 10_000_000] [--device cpu|gpu]

It runs one study at that size and at ten times it, each in a new process with checkpoints on.
Memory should not grow, and time should grow tenfold. It needs the Unix `resource` module.
"""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time

MOST_MEMORY_RATIO = 1.2
MOST_TIME_RATIO = 12


def measure(replicates):
    import jax

    import bsjax as bs

    study = bs.Study(
        truths=[bs.BirnbaumSaunders(0.5, 1.0)],
        schemes=[bs.Complete(10)],
        replicates=replicates,
        seed=1,
        estimators=["mle", "mle+cox-snell"],
        intervals=["wald"],
    )
    bs.run_study(study.replace(replicates=1000))  # so that compiling is not timed
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = bs.run_study(study, folder, progress=False)
        seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    bias = result.figure(method="mle", target="alpha", measure="bias")
    return {
        "device": f"{jax.local_device_count()} x {jax.local_devices()[0].device_kind}",
        "seconds": seconds,
        "mib": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "bias": bias["value"],
        "mcse": bias["mcse"],
        "used": bias["replicates"],
    }


def in_new_process(replicates, device):
    platforms = {"JAX_PLATFORMS": "cuda" if device == "gpu" else device}
    # A cached program would spare one run the memory of compiling, and not the other.
    environment = os.environ | platforms | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, __file__, "--child", "--replicates", str(replicates)]
    child = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=False)
    if child.returncode:
        sys.exit(f"the study did not run on the device {device!r}")
    return json.loads(child.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=10_000_000, help="of the smaller run")
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(args.replicates)))
        return 0
    small, large = (in_new_process(args.replicates * k, args.device) for k in (1, 10))
    print(f"{small['device']}, {os.cpu_count()} cores, {platform.machine()}")
    print(f"{'replicates':>13}  {'peak MiB':>8}  {'seconds':>8}  bias of alpha (mcse)")
    for run in (small, large):
        print(
            f"{run['used']:>13,}  {run['mib']:>8.0f}  {run['seconds']:>8.2f}  "
            f"{run['bias']:.6f} ({run['mcse']:.6f})"
        )
    memory, duration = (large[key] / small[key] for key in ("mib", "seconds"))
    print(f"memory ratio {memory:.2f} (at most {MOST_MEMORY_RATIO} is constant)")
    print(f"time ratio {duration:.1f} (at most {MOST_TIME_RATIO} is linear)")
    return int(memory > MOST_MEMORY_RATIO or duration > MOST_TIME_RATIO)


if __name__ == "__main__":
    sys.exit(main())
