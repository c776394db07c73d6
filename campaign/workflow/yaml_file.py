"""Read and write configs: YAML 1.2 scalars, size limits, overrides and readable errors."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import ValidationError
from ruamel import yaml
from ruamel.yaml.error import MarkedYAMLError

from campaign.config.schema import Config, ConfigValues
from campaign.config.unused import unused_keys
from campaign.errors import CampaignError
from campaign.io import limits, migrations
from campaign.io.text import open_text
from campaign.names import suggestion
from campaign.progress import say
from campaign.workflow.kinds import campaign_kind

if TYPE_CHECKING:
    from campaign.rerank.config import RerankConfig
    from campaign.scan.config import Scanning

CampaignConfig: TypeAlias = "Config | RerankConfig | Scanning"
HEADER = "# Written by svdchisq: the config of this campaign, with every default filled in.\n"
_MOST_IN_A_LINE = 50  # items of a list; a longer line of paths might be past the limit on lines
# A date stays text: it may be the name of a file.
yaml.SafeConstructor.add_constructor(
    "tag:yaml.org,2002:timestamp", yaml.SafeConstructor.construct_yaml_str
)


def load(path: Path, overrides: Iterable[str] = ()) -> Config:
    """Read a study's config; ``overrides`` are ``key.sub=value`` strings."""
    if not isinstance(config := load_campaign(path, overrides), Config):
        raise CampaignError(f"{path} is the config of a reranking or a scan, not of a study")
    return config


def config_class(values: ConfigValues) -> type[CampaignConfig]:
    """Return the schema of the kind of campaign that these values describe."""
    return resolve_name(campaign_kind(values).schema)


def load_campaign(path: Path, overrides: Iterable[str] = ()) -> CampaignConfig:
    """Read and check the config of any kind of campaign."""
    return validated(read_values(path), overrides, path.parent, f"{path} is not a valid config")


def validated(
    values: ConfigValues, overrides: Iterable[str], base: Path, complaint: str
) -> CampaignConfig:
    """Check a config whose paths are relative to ``base``. An error begins with ``complaint``."""
    for override in overrides:
        _apply(values, override)
    migrations.drop_retired_keys(values)
    try:
        config = config_class(values).model_validate(values, context={"base": base.resolve()})
    except ValidationError as error:
        problems = "".join(f"\n  {_explain(problem)}" for problem in error.errors())
        raise CampaignError(f"{complaint}:{problems}") from None
    for note in unused_keys(config):
        say(f"note: {note}")
    return config


def read_values(path: Path) -> ConfigValues:
    """The keys that the file itself sets, unchecked."""
    with open_text(path) as file:
        values = _parse(file.read(limits.CONFIG_SIZE.most + 1), str(path))
    if not isinstance(values, dict):
        raise CampaignError(f"{path} must hold 'key: value' lines")
    return values


class _Representer(yaml.SafeRepresenter):
    """Gives each item of a long list a line of its own."""

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        style = False if len(sequence) > _MOST_IN_A_LINE else flow_style
        return super().represent_sequence(tag, sequence, style)


def dump(values: ConfigValues) -> str:
    writer, text = yaml.YAML(typ="safe", pure=True), io.StringIO()
    writer.Representer = _Representer
    writer.representer.sort_base_mapping_type_on_output = False
    writer.width = limits.CONFIG_SIZE.most  # it would break a line between a key and its value
    writer.dump(values, text)
    return HEADER + text.getvalue()


def _parse(text: str, origin: str) -> Any:
    limits.CONFIG_SIZE.check(origin, len(text))
    try:
        _check_size(text, origin)
        return yaml.YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        cause = f"{error.problem} at line {error.problem_mark.line + 1}"
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AssertionError) as error:
        cause = str(error)
    raise CampaignError(f"{origin} is not valid YAML: {cause}")


def _check_size(text: str, origin: str) -> None:
    """Count values as if aliases were expanded, without expanding them."""
    count = 0
    open_nodes: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, count))
            sizes[event.anchor] = limits.CONFIG_VALUES.most  # an alias to an open node never ends
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        limits.CONFIG_DEPTH.check(origin, len(open_nodes))
        limits.CONFIG_VALUES.check(origin, count)


def _apply(values: ConfigValues, override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        raise CampaignError(f"--set {override}: expected key.sub=value")
    *parents, last = key.strip().split(".")
    limits.CONFIG_DEPTH.check(f"--set {key:.60}", len(parents) + 1)
    for parent in parents:
        if values.get(parent) is None:
            values[parent] = {}
        values = values[parent]
        if not isinstance(values, dict):
            raise CampaignError(f"--set {override}: {parent} has no keys inside it")
    values[last] = _parse(text, f"--set {key}")


def _explain(problem: Mapping[str, Any]) -> str:
    place = ".".join(map(str, problem["loc"]))
    message = problem["msg"].removeprefix("Value error, ")
    value, context = problem["input"], problem.get("ctx", {})
    if problem["type"] == "literal_error":
        choices = re.findall(r"[\w.]+", context["expected"].replace(" or ", " "))
        message += f". {suggestion(str(value), choices)}"
    elif bound := [context[name] for name in ("ge", "le") if name in context]:
        message += f". The nearest valid value is {bound[0]}."
    elif isinstance(value, str) and re.fullmatch(r"\d+,\d+", value):
        message += ". Write decimals with a point, and no thousands separator."
    if not isinstance(value, dict):
        place += f" = {value!r:.60}"
    return f"{place}: {message}" if place else message


def was_written(path: Path) -> bool:
    """Return whether a campaign wrote this config, and not a user."""
    return path.is_file() and path.read_bytes().startswith(HEADER.encode())
