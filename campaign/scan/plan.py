"""Plan a scan: which seconds, in which files, and one task for each span of time."""

import json
from functools import cache
from pathlib import Path

import h5py
import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.block import BLOCK_SECONDS, block_span
from campaign.errors import CampaignError
from campaign.io import curves, limits
from campaign.io.mergers import Merger, known_mergers, times_of
from campaign.io.segments import in_both, read_segments, read_vetoes, within, without
from campaign.io.strain import archive, formats
from campaign.io.strain.archive import StrainFile
from campaign.io.strain.glitch_sets import own_sets
from campaign.model.declarations import declare_own
from campaign.model.mass_limit import mass_limit_warning
from campaign.model.model import Model
from campaign.model.model_file import digest, write_model
from campaign.model.own_statistics import write_own_code
from campaign.progress import say
from campaign.scan.config import ScanConfig
from campaign.scan.planned import blocks_of, noise_draws, segments_near, shard_seconds
from campaign.scan.timeline import Timeline, expected_count
from campaign.shipped_files import model_path
from campaign.signals import waveforms
from campaign.signals.data_files import require_data_files
from campaign.signals.shell import Shell, luminosity_distances
from campaign.simulation.glitch_model import GlitchModel
from campaign.study.loading import open_for_events
from campaign.study.plan.inputs import remembering
from campaign.times import UNIX_OFFSET
from campaign.workflow import yaml_file
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Facts, Graph, Task
from campaign.workflow.plans import Planner
from campaign.workflow.prepare import prepare
from campaign.workflow.tasks import perform_until

_LOCATIONS = {"snippets", "noise_curve"}  # these count by their contents


class ScanInputs:
    """What a scan reads besides its model.

    ``answers`` keeps what servers said, so that a rerun plans without them.

    Attributes
    ----------
    segments : the time to scan, without the vetoes.
    covered : as much of it as lies in files, or None if they are not listed until they are read.
    mergers : the confident ones, which are no false alarms.
    marginal : the times of GWOSC's other events, which are false alarms but no glitches to learn.
    """

    def __init__(self, config: ScanConfig, answers: dict[str, object]) -> None:
        self.config, self.remember = config, remembering(answers)
        _check_settings(config)
        asked = self._asked()
        self.index = archive.FileIndex(self._files(asked))
        self.snippets: list[StrainFile] = []
        held = segmentlist(segment(file.start, file.end) for file in self.index.files).coalesce()
        simulated: list[Merger] = []
        if config.simulated:
            timeline = Timeline(config.simulation, config.seed)
            held, simulated = segmentlist([timeline.span]), list(map(Merger, timeline.mergers))
            paths, _ = own_sets(config.simulation.snippets, config.ifo)
            self.snippets = [StrainFile(0, 0, str(path)) for path in paths]
            for label in config.simulation.classes:
                GlitchModel().draw(label, np.random.default_rng(0))  # refuses an unknown class
        self.segments, self.vetoed_seconds = self._less_vetoes(held if asked is None else asked)
        self.covered = None if config.strain.source == "gwosc" else in_both(self.segments, held)
        if self.covered is not None and not self.covered:
            raise CampaignError(
                f"there is no strain of {config.ifo} in the time to scan, {_extent(self.segments)}"
                + (f". The strain spans {_extent(held)}." if held else "")
            )
        self.shards = self._shards()
        span = self.segments.extent()
        known = known_mergers(config.scan.known_mergers, config.strain, self.remember, span)
        self.mergers = sorted({*simulated, *(one for one in known if one.is_confident)})
        self.marginal = times_of([one for one in known if not one.is_confident])

    @property
    def files_read(self) -> list[StrainFile]:
        return self.files_of([block for blocks in self.shards.values() for block in blocks])

    def files_of(self, blocks: list[int]) -> list[StrainFile]:
        return sorted({file for n in blocks for file in self.index.overlapping(*block_span(n))})

    def _asked(self) -> segmentlist | None:
        settings = self.config.scan
        span = segmentlist([segment(settings.span)]) if settings.span else None
        if not settings.segments:
            return span
        listed = read_segments(Path(settings.segments), self.config.ifo, settings.segment_name)
        if settings.span and not (listed := within(listed, *settings.span)):
            raise CampaignError(f"{settings.segments} has no segment within scan.span")
        return listed

    def _less_vetoes(self, wanted: segmentlist) -> tuple[segmentlist, float]:
        """Return the time that is left, and the seconds that are vetoed."""
        settings = self.config.scan
        if not settings.vetoes:
            return wanted, 0
        vetoes = read_vetoes(list(map(Path, settings.vetoes)), self.config.ifo, settings.veto_names)
        if not (left := without(wanted, vetoes)):
            raise CampaignError(f"{', '.join(settings.vetoes)}: all the time to scan is vetoed")
        as_unix = segmentlist(span.shift(-UNIX_OFFSET) for span in vetoes)
        if not in_both(wanted, vetoes) and in_both(wanted, as_unix):
            raise CampaignError(
                f"{', '.join(settings.vetoes)}: these look like Unix times. Give GPS seconds."
            )
        return left, abs(wanted) - abs(left)

    def _files(self, asked: segmentlist | None) -> list[StrainFile]:
        strain, ifo = self.config.strain, self.config.ifo
        if strain.source == "files":
            request = formats.Request(ifo, strain.channel, must_hold=self.config.scan.require_flags)
            return archive.find_files(strain.paths, request)
        if strain.source != "datafind" or not asked:
            return []
        from campaign.io.fetching.remote import datafind_files

        blocks = _blocks(asked)
        span = block_span(blocks[0])[0], block_span(blocks[-1])[1]
        question = strain.datafind.model_dump(), ifo, span
        found = self.remember(question, lambda: datafind_files(strain, ifo, *span))
        return [StrainFile(*row) for row in found]

    def _shards(self) -> dict[int, list[int]]:
        """Return, for each shard's first second, its blocks that have strain to scan."""
        length = shard_seconds(self.config)
        shards: dict[int, list[int]] = {}
        for block in _blocks(self.covered or self.segments):
            shards.setdefault(block * BLOCK_SECONDS // length * length, []).append(block)
        limits.SCAN_SHARDS.check("a scan with this scan.shard_seconds", len(shards))
        return shards


class ScanPlan(Planner):
    def __init__(self, config: ScanConfig, folder: Path, answers: dict[str, object]) -> None:
        self.config, self.inputs = config, ScanInputs(config, answers)
        self.model = model = _model(model_path(config.scan.model), folder)
        injections = config.scan.injections
        self.psd = model.psd
        if curve := config.simulation.noise_curve:
            changed = {"noise_curve": curve, "ifo": config.ifo}
            self.psd = curves.reference_psd(model.config.model_copy(update=changed))
        self.shell = None
        if injections.an_hour:
            check_injections(config)
            cosmology = self.inputs.remember("cosmology", luminosity_distances)
            self.shell = Shell.between(*injections.distance_mpc, cosmology)
        facts: Facts = {
            "notes": self._notes(),
            "answers": answers,
            "own_statistics": declare_own(model.config, model.own_code),
        }
        tasks = self._tasks(facts["notes"])
        self.graph = Graph.planned(folder, config.model_dump(mode="json"), tasks, facts)

    def store(self, file: h5py.File) -> None:
        write_model(file, self.model)
        write_own_code(file, self.model.own_code)
        file["scan/segments"] = np.array(_plain(self.inputs.segments))
        mergers = self.inputs.mergers
        file["scan/known_mergers"], file["scan/psd"] = times_of(mergers), self.psd
        file["scan/known_merger_names"] = json.dumps([merger.name for merger in mergers])
        file["scan/marginal_events"] = self.inputs.marginal
        if self.shell:
            file["scan/shell"] = self.shell.as_rows()

    def _notes(self) -> list[str]:
        notes = [mass_limit_warning(self.model.templates.values())]
        if self.config.scan.model and (learnt := self.model.config.ifo) != self.config.ifo:
            notes.append(f"the model was learnt for {learnt}, and this is {self.config.ifo}")
        if self.config.scan.vetoes:
            notes.append(f"the vetoes leave out {self.inputs.vetoed_seconds:,.1f} s")
        return list(filter(None, notes))

    def _tasks(self, notes: list[str]) -> list[Task]:
        config, inputs, settings = self.config, self.inputs, self.config.scan
        own_code = [code.source for code in self.model.own_code]
        model = fingerprint(digest(self.model), own_code)
        strain, least_snrs = config.strain, (settings.min_snr, settings.min_snr_long)
        method = fingerprint(
            [model, config.ifo, strain.source == "gwosc" and strain.gwosc.run, strain.channel],
            [least_snrs, settings.transient_snr, shard_seconds(config), *settings.require_flags],
            settings.injections.an_hour and [config.seed, settings.injections.model_dump()],
            config.simulated
            and [config.seed, self.psd, config.simulation.model_dump(exclude=_LOCATIONS)],
        )
        identity, shards = cache(archive.identity), []
        for start, blocks in inputs.shards.items():
            files = [*inputs.files_of(blocks), *inputs.snippets]
            nearby = _plain(segments_near(inputs.segments, config, start))
            mark = fingerprint(method, start, nearby, [(f.name, identity(f)) for f in files])
            shards.append(Task(f"scan-{start}", mark, [], files))
        draws = noise_draws(config, inputs.segments)
        floor = Task("floor", fingerprint(model, least_snrs, draws), [], [])
        needs = [*shards, floor]
        mark = fingerprint(
            [task.fingerprint for task in needs],
            [_plain(inputs.segments), inputs.mergers, settings.known_mergers.window, notes],
            inputs.marginal,
        )
        merge = Task("merge", mark, [task.id for task in needs], [])
        shown = config.model_dump(mode="json", exclude={"condor"})
        return [*needs, merge, Task("draw", fingerprint(mark, shown), ["merge"], [])]


def check_injections(config: ScanConfig) -> None:
    """Refuse injections whose waveforms cannot be made."""
    injections, key = config.scan.injections, "scan.injections.approximant"
    if injections.an_hour:
        waveforms.check_approximant(injections.approximant, key, precessing=injections.precessing)
        require_data_files(injections.approximant, key, config.condor)


def _check_settings(config: ScanConfig) -> None:
    """Refuse a choice of time that nothing would act on, and a simulation too large to lay out."""
    scan, simulation = config.scan, config.simulation
    for given, has_effect, needs in (
        (scan.segment_name, scan.segments, "scan.segment_name (--segment-name) needs segments"),
        (scan.veto_names, scan.vetoes, "scan.veto_names (--veto-name) needs vetoes"),
        (scan.require_flags, not config.simulated, "scan.require_flags needs real strain"),
    ):
        if given and not has_effect:
            raise CampaignError(needs)
    if config.simulated:
        limits.SIMULATED_EVENTS.check("the scan", expected_count(simulation))


def _blocks(segments: segmentlist) -> list[int]:
    limits.SCAN_SECONDS.check("the time to scan", int(abs(segments)))
    return blocks_of(segments)


def names_a_study(model: Path) -> bool:
    """Return whether ``scan.model`` is a study's config, from which the model is still to learn."""
    return model.suffix in (".yaml", ".yml")


def _model(path: Path, folder: Path) -> Model:
    if not names_a_study(path):
        return open_for_events(path)
    say(f"The model comes from {path.name}, and is learnt in {folder / 'learnt'}.")
    graph, pending = prepare(yaml_file.load(path), folder / "learnt")
    perform_until(graph, pending, "bank")
    return open_for_events(graph.folder)


def _plain(segments: segmentlist) -> list[tuple[float, float]]:
    return [(float(start), float(end)) for start, end in segments]


def _extent(segments: segmentlist) -> str:
    return "{:.0f} to {:.0f}".format(*segments.extent())
