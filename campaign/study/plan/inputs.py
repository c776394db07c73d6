"""Read a campaign's inputs: which glitches, and where their strain is."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np

from campaign.config.schema import Config
from campaign.dsp.stretch import TRANSIENT_REACH
from campaign.errors import CampaignError
from campaign.io import curves, storage
from campaign.io.bank_files import read_bank
from campaign.io.catalog import Catalogue
from campaign.io.mergers import known_mergers, times_of
from campaign.io.selection import Selection, near, of_detector, select
from campaign.io.strain import archive, formats
from campaign.model.declarations import StoredDeclaration, declare_own
from campaign.model.own_statistics import OwnCode, read_code
from campaign.names import suggestion
from campaign.numerics.arrays import Array
from campaign.signals import waveforms
from campaign.signals.data_files import require_data_files
from campaign.signals.population import richer_approximant
from campaign.signals.power_bins import power_bins
from campaign.signals.reach import injection_shell
from campaign.signals.shell import Shell, luminosity_distances
from campaign.study.sources import strain_source
from campaign.study.sources.base import Remember
from campaign.workflow.fingerprints import fingerprint

_HIGHEST_START = 40  # Hz. A light template that starts there has lost about 4% of its SNR.


@dataclass(frozen=True)
class Inputs:
    """``transients`` are the sorted times of all catalogue rows and mergers near the glitches."""

    selection: Selection
    transients: Array
    files: list[archive.StrainFile]
    psd: Array
    shell: Shell
    banks: dict[str, Array]
    checksums: dict[str, str]
    own_code: list[OwnCode]
    own_statistics: list[StoredDeclaration]


def read_inputs(config: Config, answers: dict[str, object]) -> Inputs:
    """``answers`` keeps what servers and Astropy said, so that a rerun plans without them."""
    remember = remembering(answers)
    check_waveforms(config)
    _check_flags(config)
    _check_power_bins(config)
    own_code = [read_code(entry) for entry in config.statistics.own]
    own_statistics = declare_own(config, own_code)
    cosmology = remember("cosmology", luminosity_distances)
    source = strain_source(config)
    selection, transients = _glitches(source.catalogue(), config, remember)
    files = source.planned_files(selection.glitches.time, remember)
    paths = [*config.catalog.path, *config.catalog.known_mergers.path, *config.banks.paths]
    paths += filter(None, (config.noise_curve.path, config.basis.path, config.simulation.fits))
    paths += [code.origin for code in own_code if Path(code.origin).is_file()]
    psd = curves.reference_psd(config)
    return Inputs(
        selection=selection,
        transients=transients,
        files=files,
        psd=psd,
        shell=injection_shell(config, psd, cosmology),
        banks=_user_banks(config),
        checksums={path: storage.checksum(Path(path)) for path in paths},
        own_code=own_code,
        own_statistics=own_statistics,
    )


def remembering(answers: dict[str, object]) -> Remember:
    """Return a way to ask that adds to ``answers``, and never asks the same twice."""

    def remember(question: object, ask: Callable[[], Any]) -> Any:
        key = fingerprint(question)
        if key not in answers:
            answers[key] = ask()
        return answers[key]

    return remember


def _glitches(catalogue: Catalogue, config: Config, remember: Remember) -> tuple[Selection, Array]:
    known = known_mergers(config.catalog.known_mergers, config.strain, remember, catalogue.time)
    mergers = times_of(known)
    selection = select(catalogue, config.catalog, config.ifo, mergers)
    for label in config.catalog.classes:
        count = int(np.sum(selection.glitches.label == label))
        needed = 1 if config.basis.path else config.basis.training_size
        if count < needed:
            origin = ", ".join(config.catalog.path or config.strain.paths)
            raise CampaignError(
                f"{origin}: {count} {label} glitches of {config.ifo} "
                f"have a confidence of at least {config.catalog.min_confidence:g}; "
                f"{needed} are needed (basis.training_size)"
            )
    transients = np.union1d(catalogue.time[of_detector(catalogue, config.ifo)], mergers)
    return selection, transients[near(transients, selection.glitches.time, TRANSIENT_REACH) > 0]


def _check_flags(config: Config) -> None:
    if config.strain.source == "files":
        return  # they may name bits of their own, and one that lacks a flag is refused
    known = formats.KNOWN_FLAGS
    for flag in set(config.strain.require_flags) - set(known):
        raise CampaignError(f"strain.require_flags: unknown {flag!r}. {suggestion(flag, known)}")


def _check_power_bins(config: Config) -> None:
    """Try a formula on each bank's corners, so that it fails here and not in every shard."""
    if isinstance(formula := config.statistics.power_bins, str):
        for mass, spin in product(chain(*config.banks.mass_bins), config.banks.spins):
            power_bins(formula, {"mass1": mass, "mass2": mass, "spin1z": spin, "spin2z": spin})


def check_waveforms(config: Config) -> None:
    """Refuse templates and injections whose waveforms cannot be made."""
    laws = {
        "banks.approximant": (config.banks.approximant, False),
        "injections.approximant": (config.injections.approximant, config.injections.precessing),
    }
    if (expected := config.statistics.odds.population) and (richer := richer_approximant(config)):
        laws["statistics.odds.population"] = richer, expected.precessing
    for name, population in config.safety.populations.items():
        in_use = bool(config.safety.per_population)
        laws[f"safety.populations.{name}"] = (
            population.approximant,
            population.precessing and in_use,
        )
    for key, (approximant, precessing) in laws.items():
        waveforms.check_approximant(approximant, key, precessing=precessing)
        if config.safety.per_population or not key.startswith("safety."):
            require_data_files(approximant, key, config.condor)
    if not config.banks.paths:
        lightest = min(low for low, _ in config.banks.mass_bins)
        _check_span(np.array([(lightest, lightest, 0, 0)], waveforms.TEMPLATE), "banks", config)


def _user_banks(config: Config) -> dict[str, Array]:
    banks = {}
    for path in config.banks.paths:
        banks[path] = read_bank(Path(path))
        _check_span(banks[path], path, config)
    names, paths = config.banks.names, config.banks.paths
    return {name: banks[paths[i % len(paths)]] for i, name in enumerate(names)} if paths else {}


def _check_span(templates: Array, origin: str, config: Config) -> None:
    settings = config.conditioning
    start = waveforms.start_frequencies(templates, settings.f_low, settings.template_span).max()
    if start > max(settings.f_low, _HIGHEST_START):
        raise CampaignError(
            f"{origin}: the longest template would start at {start:.0f} Hz to fit in "
            f"conditioning.template_span, which is {settings.template_span:g} s. "
            "Raise that (6 at most), or raise conditioning.f_low."
        )
