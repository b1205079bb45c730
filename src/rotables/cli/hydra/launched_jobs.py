"""Cancel the jobs that a launcher submitted, if their sweep ends before they do.

Hydra's submitit launcher neither cancels its jobs nor hands them out, so they are noted as
submitit makes them. joblib ends its own workers.
"""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def cancelling_jobs(launcher: str) -> Iterator[None]:
    """On an error or an interrupt within the block, cancel what this launcher has submitted."""
    if "submitit" not in launcher:
        yield
        return
    from submitit import Job  # It is an extra.

    jobs: dict[str, Job[object]] = {}
    make = Job.__init__

    def noted(job: Job[object], *arguments: object, **keywords: object) -> None:
        make(job, *arguments, **keywords)  # type: ignore[arg-type]
        jobs[job.job_id] = job

    Job.__init__ = noted  # type: ignore[assignment, method-assign]
    # Local jobs are cancelled by an interrupt, which they would ignore if this process does, as in
    # a shell's background. A handler that does nothing is the same here, and is not inherited.
    ignores_interrupts = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    if ignores_interrupts:
        signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    except BaseException:
        running = [job for job in jobs.values() if not job.paths.result_pickle.exists()]
        for job in running:
            with suppress(OSError):
                job.cancel(check=False)
        if running:
            print(f"rotables: cancelled {len(running):,} of the jobs", file=sys.stderr)
        raise
    finally:
        Job.__init__ = make  # type: ignore[method-assign]
        if ignores_interrupts:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
