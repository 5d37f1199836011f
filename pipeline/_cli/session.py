"""Runs sweeps one after another and tells the user, for the shell and for Python alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rich.console import Console

from pipeline._cli import announce
from pipeline._cli.progress import Bar, Lines, Narrator, Rewritten
from pipeline._clusters.pools import Pools
from pipeline._config.settings import Settings
from pipeline._reporting import write_report
from pipeline._run.opening import opened


@dataclass
class Session:
    console: Console
    command: str  # as the folder's record of invocations shows it
    pools: Pools = field(default_factory=Pools)
    is_notebook: bool = False
    has_discarded: bool = False  # If so, `recompute` must not be given again to continue.
    current: Settings | None = None

    def run(self, sweeps: Sequence[Settings]) -> int:
        """Return how many of the solves have failed."""
        failed = 0
        try:
            for number, settings in enumerate(self._discarded(sweeps), 1):
                if self.current is not None:
                    self.console.print()
                self.current = settings
                if settings.dry_run:
                    announce.dry_run(self.console, settings)
                else:
                    failed += self._sweep(settings, is_last=number == len(sweeps))
        finally:
            self.pools.close()
        return failed

    def _discarded(self, sweeps: Sequence[Settings]) -> Sequence[Settings]:
        """Discard what `recompute` names in all of a multirun's sweeps, before any is computed.

        If the multirun is then cut short, one command without `recompute` continues all of it.
        """
        if len(sweeps) == 1:
            return sweeps
        real = [settings for settings in sweeps if not settings.dry_run]
        firsts = {settings.output: settings for settings in reversed(real)}
        done = [settings for settings in firsts.values() if settings.recompute]
        for self.current in done:
            with opened(self.current, self.command, lambda event: None):
                pass
        self.current, self.has_discarded = None, True
        return [replace(s, recompute=()) if any(s is d for d in done) else s for s in sweeps]

    def _sweep(self, settings: Settings, *, is_last: bool) -> int:
        kind = Rewritten if self.is_notebook else Bar if self.console.is_interactive else Lines
        meter = kind(self.console)
        narrator = Narrator(self.console, settings, meter)
        with opened(settings, self.command, narrator) as sweep:
            self.has_discarded = True
            try:
                tally = sweep.complete(self.pools)
            except BaseException:
                self.pools.close()  # first of all, as the process may have little time left
                raise
            finally:
                meter.clear()
            narrator.finish()
            announce.tally(self.console, tally)
            if is_last:
                self.pools.close()
            if report := write_report(settings.output):
                from pipeline._cli.tables import print_report

                print_report(self.console, report)
            announce.results(self.console, settings, tally.failed)
        return tally.failed
