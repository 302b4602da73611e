"""The notebook and the reference. `scripts/test` builds the site itself."""

import base64
import inspect
import pkgutil
import re
import runpy

import nbclient
import nbformat
import pytest
from support import ROOT

from dynopt_env._support.release import is_our_module


def test_the_notebook_runs_and_shows_its_pictures(tmp_path):
    notebook = nbformat.read(ROOT / "docs/first-comparison.ipynb", 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    pictures = [each.data["image/png"] for each in outputs if "image/png" in each.get("data", {})]
    assert [base64.b64decode(each)[1:4] for each in pictures] == [b"PNG"] * 3
    assert "all 30 runs. 0 of them failed" in str(outputs) and "peak-tracker" in str(outputs)


def is_written(function):
    """`Protocol` adds an `__init__` of its own."""
    return inspect.isfunction(function) and function.__module__ != "typing"


def documented(name, thing):
    """Each public function in it: its name, its docstring and its arguments."""
    if inspect.isfunction(thing):
        yield name, inspect.getdoc(thing), [*inspect.signature(thing).parameters]
    elif inspect.isclass(thing) and is_our_module(thing.__module__):
        ours = [base for base in thing.__mro__ if is_our_module(base.__module__)]
        own = vars(thing).get("__init__")
        arguments = [*inspect.signature(own).parameters] if is_written(own) else []
        yield name, thing.__doc__ and "\n".join(base.__doc__ or "" for base in ours), arguments
        for key in {key for base in ours for key in vars(base) if not key.startswith("_")}:
            member = inspect.getattr_static(thing, key, None)
            is_property = isinstance(member, property)
            member = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if inspect.isfunction(member) and is_our_module(member.__module__):
                text = inspect.getdoc(getattr(thing, key))
                yield f"{name}.{key}", text, [*inspect.signature(member).parameters][is_property:]


def test_every_public_name_has_a_docstring_with_its_arguments():
    pytest.importorskip("gest_api", reason="the extra xopt is not installed")
    pages = runpy.run_path(str(ROOT / "scripts/site_pages.py"))["public_names"]()
    names = [name for page in pages.values() for name in page]
    assert {"agents.MPSO", "dynopt_env.run", "dynopt_env.experiments.sweep"} <= set(names)
    lacking = []
    for name in names:
        for its_name, text, arguments in documented(name, pkgutil.resolve_name(name)):
            if not text:
                lacking.append(its_name)
            elif not text.startswith("Internal"):
                named = {"self", "cls", *re.findall(r"(\w+)[:`]", text)}
                lacking += [f"{its_name}({each})" for each in arguments if each not in named]
    assert not lacking, " ".join(lacking)


def test_the_contents_list_every_page():
    listed = re.findall(r"\]\(([\w-]+\.\w+)\)", (ROOT / "docs/contents.md").read_text("utf-8"))
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/*.ipynb")]
    assert {*listed, "contents.md"} == {page.name for page in pages}
