"""One row of the table of variables is enough to store, average and draw a new one."""

from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline import analysis, verify
from pipeline._study import older_formats, schema
from pipeline._verification import design_rules

SWEEP = ["solvers=[gsvd]", "realizations=4", "system.harvest_dbm=null", "output=out"]


def test_a_new_row_is_stored_and_averaged_and_verify_says_that_it_has_no_rule(
    run, monkeypatch, capsys
):
    row = schema.Variable("received_energy", "1", "energy at the receivers")
    monkeypatch.setattr(schema, "_TABLE", (*schema._TABLE, row))
    monkeypatch.setitem(schema.VARIABLES, row.name, row)
    monkeypatch.setattr(design_rules, "_OF_A_DESIGN", [*design_rules._OF_A_DESIGN, row])
    run(*SWEEP)
    results = pipeline.open_results("out")
    # The harvester keeps half, and the noise is at -50 dBm.
    np.testing.assert_allclose(results.received_energy, results.harvested_power / 0.5 / 1e-5)
    assert analysis.average(results, row.name).title == "Energy at the receivers"
    assert verify._main(["out"]) == 0
    assert "Not checked in 4 results: the variable received_energy." in capsys.readouterr().out


def test_an_older_metric_keeps_a_name_that_a_later_variable_takes():
    assert schema.variables_of([], ["promised_rate"])["promised_rate"].units == "1"
    assert "promised_rate" not in schema.built_in(["promised_rate"])
    with pytest.raises(ValueError, match="has the name of a stored variable"):
        schema.variables_of([schema.When.PROMISE], ["promised_rate"])


def test_every_released_name_is_still_in_the_table():
    dims = {dim for variable in schema._TABLE for dim in variable.inner}
    assert older_formats.FORMAT_2_NAMES.issubset(
        {"solver", "realization", *dims, *schema.VARIABLES}
    )


def test_the_docs_list_every_variable():
    page = (Path(__file__).parents[3] / "docs/reference/dataset.md").read_text("utf-8")
    names = [name for name in schema.VARIABLES if not name.startswith("certificate_chain_")]
    assert len(names) > 20
    assert [name for name in names if f"`{name}`" not in page] == []
