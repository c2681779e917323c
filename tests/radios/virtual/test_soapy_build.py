import pytest

from hor_phy.basics.errors import RunError
from hor_phy.radios.diagnosis import radio_findings
from hor_phy.radios.kinds import KINDS
from hor_phy.radios.kinds.usrp import diagnosis, soapy_build


def test_everything_for_radios_is_found():
    missing = [finding.name for finding in radio_findings() if not finding.is_found]
    assert set(missing) <= {"virtual USRP"}
    assert diagnosis.twin_driver().startswith("driver built")


def test_a_virtual_usrp_without_soapy_uhd_is_refused_with_the_fix(monkeypatch):
    monkeypatch.setattr(diagnosis, "_memory_map", lambda: "/usr/lib/libuhd.so")
    for under_conda, fix in ((False, "apt install uhd-soapysdr"), (True, "use virtual-pluto")):
        monkeypatch.setattr(diagnosis, "is_conda", lambda answer=under_conda: answer)
        with pytest.raises(RunError, match=fix):
            KINDS["usrp"].twin_address("127.0.0.1", 1)


def test_without_a_compiler_the_fix_is_named(tmp_path, monkeypatch):
    diagnosis.require_soapy_uhd()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    missing = [finding for finding in radio_findings() if not finding.is_found]
    assert [finding.name for finding in missing] == ["virtual USRP"]
    assert "needs a C++ compiler; run `" in missing[0].detail


def test_a_failed_build_names_the_cause_and_leaves_no_module(tmp_path, monkeypatch):
    diagnosis.require_soapy_uhd()  # only where it is does anything need a compiler
    (tmp_path / "module.cpp").write_text("#include <NoSuchHeader.hpp>\n")
    monkeypatch.setattr(soapy_build, "SOURCE", tmp_path / "module.cpp")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(RunError, match="NoSuchHeader"):
        soapy_build.build_module()
    assert not list(tmp_path.rglob("*.so"))
