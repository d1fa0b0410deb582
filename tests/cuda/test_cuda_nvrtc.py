"""Every kernel compiles with NVIDIA's own compiler, and keeps its variables in registers."""

from pathlib import Path

import numpy as np
import pytest

import fri_gpu as fri
from benchmarks.gpu import eigs
from fri_gpu._backends import sources
from fri_gpu._backends.cuda.backend import MOST_WORDS
from fri_gpu._backends.cuda.device import OPTIONS, Device, unit_source
from fri_gpu._backends.functor import Functor
from fri_gpu._operators.scaling import Rule, Scaling
from tests.cuda.problems import PROBLEMS
from tests.cuda_harness import emulated_gpu, nvrtc
from tests.cuda_harness.errors import CompileException

UNITS = sorted(path.stem for path in Path(__file__).parents[2].glob("kernels/cuda/*.cu"))
ISING_UNITS = ("shift", "measure", "threshold", "sample", "history")
ISING = fri.models.Ising2D(50)._terms[0].columns.functor
FUNCTORS = {"shift": ISING, "terms": ISING, "expand": ISING}
FUNCTORS["transform"] = Scaling(Rule.AFFINE).functor
DTYPES = ("float64", "float32", "complex128", "complex64")
ENDS = (nvrtc.ARCHITECTURES[0], nvrtc.ARCHITECTURES[-1])


def check(source, architectures=nvrtc.ARCHITECTURES):
    report = nvrtc.compile_report(source, OPTIONS, architectures)
    assert all(report.values())
    spills = {
        (architecture, name): resources.spill_bytes
        for architecture, kernels in report.items()
        for name, resources in kernels.items()
        if resources.spill_bytes
    }
    assert not spills
    return [resources for kernels in report.values() for resources in kernels.values()]


def check_unit(unit, words, dtype, architectures):
    declarations = FUNCTORS[unit].declarations() if unit in FUNCTORS else ""
    resources = check(unit_source(words, np.dtype(dtype), unit, declarations), architectures)
    assert not any(kernel.stack_bytes for kernel in resources)


@pytest.mark.parametrize("unit", UNITS)
def test_each_unit(unit):
    """The units take turns at the architectures, and those of the Ising step have a second."""
    check_unit(unit, 2, "complex64", [nvrtc.ARCHITECTURES[UNITS.index(unit) % 7]])
    if unit in ISING_UNITS:
        check_unit(unit, 1, "float64", ENDS[1:])


def test_the_complex_exponential_needs_no_local_memory():
    check_unit("transform", 1, "complex128", ENDS[:1])


@pytest.mark.slow
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("words", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("unit", UNITS)
def test_each_unit_in_every_layout(unit, words, dtype):
    check_unit(unit, words, dtype, nvrtc.ARCHITECTURES)


def functor_units(name, monkeypatch):
    """The units and functors that a run of this problem launches."""
    used, kernel = set(), Device.kernel

    def note(device, layout, path, declarations=""):
        used.add((path.partition(".")[0], declarations))
        return kernel(device, layout, path, declarations)

    monkeypatch.setattr(Device, "kernel", note)
    with emulated_gpu():
        eigs(PROBLEMS[name](), m=8, n_iter=2, device="cuda")
    return sorted(pair for pair in used if pair[1])


def test_the_largest_functor(monkeypatch):
    for unit, declarations in functor_units("Molecule sampled", monkeypatch):
        check(unit_source(1, np.dtype(float), unit, declarations), ENDS[:1])


@pytest.mark.slow
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("words", [1, 2, 3, 4])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_models_functors_in_every_layout(name, words, dtype, monkeypatch):
    for unit, declarations in functor_units(name, monkeypatch):
        check(unit_source(words, np.dtype(dtype), unit, declarations))


def test_math_functions_take_integer_and_mixed_arguments():
    body = """Value apply(Key key, Value value, const Context&) const {
        const int k = int(key);
        const float x = k;
        return value * Real(sqrt(k) + exp(k) + log(n) + pow(2, k) + pow(x, 0.5) + fmin(x, 1.0) +
                            min(k, n) + max(0, x) + abs(u32(k)) + double(min(key, Key(3))));
    }"""
    declarations = Functor(body, {"n": 3}).declarations()
    check(unit_source(2, np.dtype("complex64"), "transform", declarations), ENDS[:1])


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["sort", "reduce", "add"])
def test_the_widest_keys_fit_in_shared_memory(unit):
    report = nvrtc.compile_report(unit_source(MOST_WORDS, np.dtype(complex), unit), OPTIONS, [75])
    assert 40_000 < max(kernel.shared_bytes for kernel in report[75].values()) <= 48 * 1024


def test_a_users_source_needs_no_annotations_and_its_errors_are_placed():
    def source(value):
        lines = ["int count(Key) const { return 2; }", "// Ünïcödé: θ"]
        lines.append(f"Entry entry(Key j, int k) const {{ return {{j + k, {value}}}; }}")
        functor = Functor("\n".join(lines), origin=(sources.USER_FILE, 1))
        return unit_source(1, np.dtype(float), "terms", functor.declarations())

    check(source("exp(-0.5 * k)"), ENDS[:1])
    with pytest.raises(CompileException) as caught:
        check(source("wieght"), ENDS[:1])
    explained = sources.explain(str(caught.value), source("wieght"))
    assert explained.startswith('line 3 of your C++ source: identifier "wieght" is undefined')
