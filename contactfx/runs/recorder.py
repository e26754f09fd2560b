"""Write a run's files as it goes, in an order that any interruption leaves usable.

History rows and frames come first, then the checkpoint, and then the files that are derived from
it. To resume is to drop what is past the checkpoint, and to write the derived files again. Any
of them that the user has edited is moved aside first.
"""

import sys
import time
from typing import Any

from mpi4py import MPI

import numpy as np

from contactfx.errors import InputError
from contactfx.fem.probes import Probes
from contactfx.model.problem import Problem
from contactfx.output import tables
from contactfx.output.checkpoint import CHECKPOINT, Checkpoint
from contactfx.output.deck_results import FRD, NODES, frd_lines, nodes_table
from contactfx.output.fingerprint import fingerprint
from contactfx.output.folder import CHECKSUMS, Folder
from contactfx.output.pair_table import PAIRS, pair_table, pair_text
from contactfx.output.run_scales import SAME_STEP
from contactfx.output.seals import ANIMATION, PICTURES, REPORT
from contactfx.output.series import CONTACT_FIELDS, FIELDS, FRAMES, OBSTACLES, Series
from contactfx.output.summary import SUMMARY, summarise
from contactfx.output.tables import CONTACT, HISTORY, Columns
from contactfx.output.travel import TRAVEL, travel_table
from contactfx.parallel import gathered, on_root, together
from contactfx.results.state import State
from contactfx.runs.run import Run
from contactfx.runs.saved import read_results
from contactfx.runs.signals import Signals
from contactfx.step.balance import Balance
from contactfx.step.discretisation import Discretisation
from contactfx.time.handover import with_all_entries
from contactfx.time.restart import Restart
from contactfx.time.schedule import Schedule

_REWRITTEN = (SUMMARY, HISTORY, CONTACT, PAIRS, FIELDS, TRAVEL, CONTACT_FIELDS, OBSTACLES)
# The checkpoint is first, so that it is never left behind by files that have been moved aside.
NAMES = (CHECKPOINT, *_REWRITTEN, FRAMES, NODES, FRD, *PICTURES, ANIMATION, REPORT, CHECKSUMS)

RESUME = "--resume, or in Python resume=True"
_SHARE = 0.05  # of the run's time that checkpoints may take
_FIRST = 3  # times the set-up: the wait that keeps to that share before one has been timed
_SOONEST, _LATEST = 0.25, 600.0  # seconds between them
_ROWS_WAIT = 0.1  # seconds for which history rows may wait, while they are under 1% of all


class Recorder:
    """The files of one run. Every method is collective."""

    def __init__(
        self,
        folder: Folder,
        problem: Problem,
        model: Discretisation,
        probes: Probes,
        inputs: dict[str, Any],
    ) -> None:
        self._folder, self._problem, self._space = folder, problem, model.space
        self._probes, self._inputs, self._contacts = probes, inputs, model.contacts
        self._fingerprint = fingerprint(problem, model, inputs)
        self._staged = bool(inputs["stage"])
        self._series = Series(folder, model)
        self._began = time.monotonic()
        self._due: float | None = None
        self._checkpointed, self._rows = False, 0
        self._rows_due = 0.0

    def resume(self, schedule: Schedule) -> Restart | None:
        """Bring the folder back to its checkpoint, if it has one that fits this run."""
        comm, path = self._space.comm, self._folder.path / CHECKPOINT
        if not on_root(comm, path.exists):
            _say(comm, f"There is no {path}, so the run starts from t = 0.")
            return None
        saved = Checkpoint.read(path, self._space, self._fingerprint).migrated(path, self._contacts)
        restart = with_all_entries(saved.restart, self._problem)
        history = restart.history
        _check_times(np.array([balance.time for balance in history]), schedule)
        edited = [*self._folder.edited(_REWRITTEN), *self._series.edited_after(len(history))]
        self._folder.claim([*PICTURES, ANIMATION, REPORT, *edited])
        self._folder.remove(
            [name for name in (NODES, FRD) if name not in self._folder.edited([name])]
        )
        self._series.go_back(saved.frames, len(history))
        if lost := len(saved.frames) - len(self._series.frames):
            _say(comm, f"{lost} earlier frame(s) are gone, and are left out of {FIELDS}.")
        self._write_rows(history)
        self._checkpointed = True
        _say(comm, f"Resuming after step {len(history)}, at t = {history[-1].time:.6g}.")
        return restart

    def record(self, run: Run, signals: Signals) -> None:
        """Note a step other than the last. After a signal, save all and raise Interrupted."""
        steps, now = run.steps, time.monotonic()
        self._due = self._due or now + min(max(_FIRST * (now - self._began), _SOONEST), _LATEST)
        mine = signals.received, now >= self._due, now >= self._rows_due
        flags = gathered(self._space.comm, mine)
        stop, due = max(flags)[0], flags[0][1]
        framed = run.is_due(self._inputs["output"]["every"])
        if framed or due or stop or flags[0][2] or steps - self._rows > steps // 100:
            self._write_rows(run.history)
        if not (framed or due or stop):
            return
        # The clock decides when a checkpoint is due, and must have no say in the findings.
        state = run.state(inspected=framed or bool(stop))
        if framed:
            self._series.add(state)
            now = time.monotonic()
        if stop or due or not self._checkpointed:
            self._save(run, state)
            status = "interrupted" if stop else "running"
            travel = travel_table(self._problem, run.model, state.balances) if stop else {}
            self.write_summary(summarise(self._probes, self._inputs, state, status, None), travel)
            pause = (time.monotonic() - now) / _SHARE
            self._due = time.monotonic() + min(max(pause, _SOONEST), _LATEST)
        if stop:
            run.monitors.findings.release()
            signals.raise_if_received(
                self._space.comm,
                f"after step {steps}, at t = {state.time:.6g}. All is saved in "
                f"{self._folder.path}; go on with {RESUME}.",
            )

    def finish(self, run: Run, state: State) -> None:
        """Save the last state that was reached."""
        self._write_rows(run.history)
        self._folder.claim()
        if state.steps:
            self._series.add(state)
            self._save(run, state)

    def write_summary(self, summary: dict[str, Any], travel: Columns) -> None:
        """These come last, once the state that they describe is saved."""
        if travel:
            self._folder.write_text(TRAVEL, tables.table_text(travel))
        self._folder.write_json(SUMMARY, summary)

    def write_for_deck(self) -> None:
        """After the summary: the last frame of the run, and of each stage, by a deck's numbers."""
        if (numbering := self._problem.mesh.origin.numbering) is None or not self._series.frames:
            return
        table = frd = ""
        with together(self._space.comm):
            if self._space.comm.rank == 0:
                saved = read_results(self._folder.path)
                ends = np.array([stage["end"] for stage in self._inputs["stage"]])
                stages = ends.searchsorted(saved.times * (1 - SAME_STEP)).tolist()
                last = {stage + 1: index for index, stage in enumerate(stages)}
                frames = ((stage, saved.frame(index)) for stage, index in last.items())
                frd = "\n".join(frd_lines(numbering, frames)) + "\n"
                table = tables.table_text(nodes_table(numbering, saved.frame()))
        self._folder.write_text(NODES, table)
        self._folder.write_text(FRD, frd)

    def discard(self, resumed: bool) -> None:
        """Make way for a run from t = 0. What an earlier run had saved is moved aside."""
        if resumed:
            self._folder.claim(NAMES)
        elif self._rows:
            self._folder.remove([CHECKPOINT, *(name for name in _REWRITTEN if name != TRAVEL)])
            self._series.go_back([], 0)

    def _write_rows(self, history: list[Balance]) -> None:
        if rows := tables.history_table(self._problem, history, self._rows, self._staged):
            write = self._folder.append if self._rows else self._folder.write_text
            write(HISTORY, tables.table_text(rows, header=not self._rows))
        self._rows, self._rows_due = len(history), time.monotonic() + _ROWS_WAIT

    def _save(self, run: Run, state: State) -> None:
        self._series.sync()  # a checkpoint must not list a frame that a power cut would lose
        checkpoint = Checkpoint(run.restart(), self._series.frames, self._fingerprint)
        checkpoint.write(self._folder.path / CHECKPOINT, self._space)
        self._checkpointed = True
        self._series.write_index()
        contacts = tables.contact_table(state.contacts, self._space.dimension)
        self._folder.write_text(CONTACT, contacts)
        if pairs := pair_table(state.balances):
            self._folder.write_text(PAIRS, pair_text(pairs))


def _check_times(taken: np.ndarray, schedule: Schedule) -> None:
    """Steps may have been divided, so there may be more `taken` than planned, but none missed."""
    given = [part.ends for part in schedule.onward if part.tolerance is None]
    passed, end = np.concatenate([taken, *given]), schedule.onward[-1].end
    passed = passed[passed <= taken[-1]]
    nearest = np.searchsorted(taken, passed * (1 - SAME_STEP))
    if (missed := taken[nearest] > passed * (1 + SAME_STEP)).any():
        step = nearest[missed.argmax()]
        raise InputError(
            f"step {step + 1} would end at t = {passed[missed.argmax()]:.10g}, and in the "
            f"checkpoint it ends at {taken[step]:.10g}. To resume, keep the steps that were taken: "
            "raise end and steps in proportion, or add to a list of times.",
            "time",
        )
    if end < taken[-1] * (1 - SAME_STEP):
        raise InputError(
            f"ends at t = {end:.6g}, and the checkpoint is already at {taken[-1]:.6g}.",
            "time",
        )


def _say(comm: MPI.Comm, message: str) -> None:
    if comm.rank == 0:
        print(message, file=sys.stderr)
