import pytest

from hor_phy.basics.errors import RunError
from hor_phy.radios.diagnosis import radio_findings
from hor_phy.radios.kinds.usrp import soapy_build


def test_everything_for_radios_is_found():
    assert [finding for finding in radio_findings() if not finding.is_found] == []


def test_without_a_compiler_the_fix_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    missing = [finding for finding in radio_findings() if not finding.is_found]
    assert [finding.name for finding in missing] == ["virtual USRP"]
    assert "apt-get install g++" in missing[0].detail


def test_a_failed_build_names_the_cause_and_leaves_no_module(tmp_path, monkeypatch):
    (tmp_path / "module.cpp").write_text("#include <NoSuchHeader.hpp>\n")
    monkeypatch.setattr(soapy_build, "SOURCE", tmp_path / "module.cpp")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(RunError, match="NoSuchHeader"):
        soapy_build.build_module()
    assert not list(tmp_path.rglob("*.so"))
