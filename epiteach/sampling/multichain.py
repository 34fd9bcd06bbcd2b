"""Run several chains side by side, and gather them into a Posterior, even if interrupted."""

import os
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from epiteach.sampling.chain import Paced
from epiteach.sampling.checking import Seed, fits_in_memory, most_unusual, whole
from epiteach.sampling.diagnostics import ConvergenceWarning, complaint, path_complaints
from epiteach.sampling.posterior import Posterior, Record
from epiteach.sampling.progress import progress_bar


def check_lengths(
    draws: int, warmup: int, chains: int, dim: int, about_warmup: str = ""
) -> tuple[int, int, int]:
    """Return the three as ints, if they describe a run that fits in memory.

    `about_warmup` is added to the advice if it is the warm-up that is too long.
    """
    draws = whole(draws, "draws")
    warmup = whole(warmup, "warmup", 0)
    chains = whole(chains, "chains")
    bytes_for_iteration = 8.0 * (4 * dim + 6)
    bytes_for_chain = (draws + warmup) * bytes_for_iteration + 32.0 * dim**2 + 20_000
    fits_in_memory(
        chains * bytes_for_chain,
        f"{chains:,} chains of {warmup:,} warm-up iterations and {draws:,} draws",
        most_unusual(
            (draws, 5000, "Ask for fewer draws."),
            (warmup, 5000, f"Give a smaller warmup=. {about_warmup}".strip()),
            (chains, 4, "Ask for fewer chains."),
        ),
    )
    return draws, warmup, chains


def streams(rng: Seed, n: int) -> list[np.random.Generator]:
    """Make `n` independent generators. The first few are the same whatever `n` is."""
    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    return [np.random.default_rng(seed) for seed in np.random.SeedSequence(entropy).spawn(n)]


def run(chains: list[Any], executor: Executor | None, label: str) -> None:
    """Run the chains in turns, so that an interrupt finds them all about equally far on.

    An executor in another process sends back a copy, which takes its original's place.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = min(cores or 1, len(chains)) if chains[0].target.parallel else 1
    bar = progress_bar(sum(chain.length for chain in chains), label)
    pool = executor or (ThreadPoolExecutor(threads) if threads > 1 else None)
    turn = 0.5 if executor else 0.05  # seconds; sending a chain to a cluster has a cost
    waiting = {}
    try:
        if pool is None:
            while any(chain.done < chain.length for chain in chains):
                min(chains, key=lambda chain: chain.done).run_for(turn)
                bar.update(sum(chain.done for chain in chains) - bar.n)
            return
        waiting = {pool.submit(Paced.run_for, chain, turn): i for i, chain in enumerate(chains)}
        while waiting:
            for future in wait(waiting, timeout=0.2, return_when=FIRST_COMPLETED).done:
                i = waiting.pop(future)
                chains[i] = future.result()
                if chains[i].done < chains[i].length:
                    waiting[pool.submit(Paced.run_for, chains[i], turn)] = i
            bar.update(sum(chain.done for chain in chains) - bar.n)
    except KeyboardInterrupt:
        if not any(chain.done for chain in chains):
            raise
    finally:
        bar.close()
        for future in waiting:
            future.cancel()
        if pool is not None and executor is None:
            pool.shutdown(wait=False)


def gather(chains: list[Any], names: Sequence[str], record: bool = False) -> Posterior:
    """Put the chains' draws in a Posterior. Unfinished chains are cut to a common length."""
    warmup, length = chains[0].warmup, chains[0].length
    reached = [chain.done for chain in chains]  # read once: a thread may still be at work
    if max(reached) <= warmup:
        warmup = 0  # interrupted during warm-up, whose draws are then all that there is
    stop = min(done for done in reached if done > warmup)
    kept = [chain for chain, done in zip(chains, reached, strict=True) if done > warmup]

    def stacked(columns: Iterable[np.ndarray]) -> np.ndarray:
        return np.stack([column[:stop] for column in columns])

    point = stacked(chain.trace.point for chain in kept)
    post = Posterior({name: point[:, warmup:, j] for j, name in enumerate(names)})
    post.warmup = {name: point[:, :warmup, j] for j, name in enumerate(names)}
    post.logp = stacked(chain.trace.logp for chain in kept)[:, warmup:]
    post.info = {"interrupted": min(reached) < length, "warmup": warmup}
    if all(stats := [chain.sample_stats for chain in kept]):
        post.sample_stats = {key: stacked(x[key] for x in stats)[:, warmup:] for key in stats[0]}
        post.acceptance_rate = float(post.sample_stats["acceptance_rate"].mean())
        post.info["divergences"] = int(post.sample_stats["diverging"].sum())
        return post
    proposed, log_ratio, log_uniform = (stacked(x.trace[k] for x in kept) for k in range(3))
    accepted = log_uniform < log_ratio
    post.acceptance_rate = float(accepted[:, warmup:].mean())
    if record:
        starts = np.array([chain.start for chain in kept])[:, None]
        current = np.concatenate([starts, point[:, :-1]], axis=1)
        columns = (current, proposed, log_ratio, np.exp(log_uniform), accepted)
        post.record = Record(*(column[:, warmup:] for column in columns))
    return post


def review(post: Posterior, warn: bool, more_advice: str = "") -> None:
    """Tell the user of an interrupted run and, if `warn`, of one that has not converged."""
    message = None
    if post.info["interrupted"]:
        chains, draws = next(iter(post.draws.values())).shape
        message = f"Interrupted: {draws:,} draws from each of {chains} chains are kept. " + (
            "Check R-hat and ESS in summary() before you use them."
            if post.info["warmup"]
            else "None was set aside as warm-up, so use them only to see how the run was going."
        )
    elif warn:
        rate = None if post.sample_stats else post.acceptance_rate
        found = complaint(post.draws, rate)
        message = " ".join(
            filter(None, [found, found and more_advice, *path_complaints(post.sample_stats)])
        )
    if message:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
