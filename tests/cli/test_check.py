import jax
import pytest

import jaxnet
from jaxnet.analysis import check
from jaxnet.flow import choice, trial
from jaxnet.flow.kernels import circuit, fused, paths


@pytest.fixture
def narrow_words_only(monkeypatch):
    monkeypatch.delitem(check._CAPACITIES, 64)


@pytest.mark.usefixtures("narrow_words_only")
def test_every_kernel_of_this_machine_agrees_and_has_a_speed(cli, starts):
    outcome = cli("check --json")
    document = outcome.document
    assert (outcome.status, outcome.err, len(starts)) == (0, "", 1)
    assert (document["passed"], document["platform"], document["devices"]) == (True, "cpu", ["cpu"])
    offered = [name for name, offer in choice.KERNELS.items() if "cpu" in offer.platforms]
    assert [row["kernel"] for row in document["kernels"]] == [*offered, "repair (host)"]
    assert all(row["agrees"] and row["states_per_second"] > 0 and not row["fault"] for row in document["kernels"])


@pytest.mark.usefixtures("narrow_words_only")
def test_a_kernel_that_differs_or_fails_is_named_and_the_status_is_1(cli, monkeypatch):
    monkeypatch.setattr(circuit, "flows", lambda program, capacities, *_: capacities[:1])
    monkeypatch.setattr(paths, "flows", lambda *_: 1 / 0)
    monkeypatch.setattr(check, "has_host", lambda: False)
    monkeypatch.setattr(choice, "KERNELS", {name: choice.KERNELS[name] for name in ("circuit", "paths")})
    solve = check._on_each_device.__wrapped__  # traced anew, and kept from other tests
    monkeypatch.setattr(check, "_on_each_device", jax.jit(lambda *inputs: solve(*inputs), static_argnums=0))
    outcome = cli("check")
    assert outcome.status == 1
    assert "circuit, 32 bits, differs from the host's answer" in outcome.out
    assert "paths, 32 bits, fails (ZeroDivisionError" in outcome.out
    assert outcome.out.count(" NO") == 2 and outcome.out.endswith("FAILED.\n")


def test_the_warning_of_a_kernel_is_shown_for_several_files_too(cli, monkeypatch):
    monkeypatch.setenv("JAXNET_KERNELS", "tpu")
    monkeypatch.setattr(trial, "_verdicts", {})
    monkeypatch.setattr(trial, "agrees_on_program", lambda kernel, *_: choice.KERNELS[kernel.name].entry is not fused)
    outcome = cli("reliability pair.json pair.json --method crude --samples 1000 --json")
    assert (outcome.status, outcome.err.count("warning: the fused kernel differs")) == (0, 1)


@pytest.mark.long
@pytest.mark.parametrize("platform", choice.PLATFORMS)
def test_the_kernels_of_every_platform_pass_with_both_widths_of_word(monkeypatch, platform):
    monkeypatch.setenv("JAXNET_KERNELS", platform)
    result = jaxnet.check()
    assert result.passed and {row["bits"] for row in result.rows()} == {32, 64}
    assert ("fused sampling" in {row.kernel for row in result.kernels}) == (platform == "tpu")
