import re

from hypothesis import example, given
from hypothesis import strategies as st

from flickerlab.system.paths import new_session_path


@given(st.text())
@example("../../etc/passwd")
@example("C:\\Windows\\x")
@example("=cmd|' /C calc'!A0")
@example("\U0001d4d0" * 300)
def test_no_name_leads_out_of_the_folder_or_into_a_formula(tmp_path, name):
    path = new_session_path(tmp_path, name, "demo")
    assert path.resolve().parent == tmp_path.resolve()
    assert re.fullmatch(r"[^\W_][\w-]*\.h5", path.name)
    path.touch(exist_ok=False)
