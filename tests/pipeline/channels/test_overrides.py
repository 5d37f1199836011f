import shlex

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from pipeline._channels import quote_override
from pipeline._files.overrides import override


def parsed(argument):
    return OverridesParser.create().parse_override(quote_override(argument))


@pytest.mark.parametrize(
    "value",
    [
        r"\\server\share\h.mat",
        "draws/*.npz",
        "H[0]",
        "H[:,:,1]",
        "[user=0,cell=1]",
        "Kanäle (2).mat",
        "~/h.mat",
        r"C:\data\h.mat",
    ],
)
def test_names_need_no_quotes_of_their_own(value):
    assert parsed(f"channel.ir={value}").value() == value
    assert parsed(f"channel.groups.eves={value}").value() == value
    assert parsed(f'channel.ir="{value}"').value() == value


def test_matrices_multiruns_and_other_keys_keep_their_meaning():
    assert parsed("channel.ir=[[1+2j,3]]").value() == [["1+2j", 3]]
    assert parsed("channel.path=null").value() is None
    assert list(parsed("channel.er=H[0,1],G").sweep_string_iterator()) == ["'H[0,1]'", "G"]
    assert quote_override("grid.n_tx=[2,4]") == "grid.n_tx=[2,4]"


@given(st.text("aH0 []=,:'\"\\${}ä/", min_size=1))
def test_a_suggested_name_survives_the_shell_and_hydra(name):
    (word,) = shlex.split(override("ir", name))
    assert OmegaConf.create({"ir": parsed(word).value()}).ir == name


@given(st.text("aH0 []=,:&^|()*ä/", min_size=1))
def test_a_suggestion_has_only_the_quotes_that_cmd_knows(name):
    word = override("ir", name)
    bare = word[1:-1] if word.startswith('"') else word
    assert '"' not in bare and (bare != word or not set(word) & set(" &^|()',"))
    assert parsed(bare).value() == name
