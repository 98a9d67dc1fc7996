import io
import sys

import pytest
from towns import grid_town

import gridweave.cli


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u0141ód\u017a"), ("utf-8", "Łódź")])
def test_any_text_is_shown_in_any_terminal(encoding, shown, monkeypatch):
    def printed_by(*words, status):
        terminal = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
        for name in "stdout", "stderr":
            monkeypatch.setattr(sys, name, terminal)
        monkeypatch.setattr(sys, "argv", ["gridweave", *map(str, words)])
        with pytest.raises(SystemExit) as end:
            gridweave.cli.main()
        assert end.value.code == status
        return terminal.buffer.getvalue().decode(encoding)

    recipe = grid_town(2, 9).recipe("in", members=0)
    recipe.write_text(f'title = "Łódź"\n{recipe.read_text()}', encoding="utf-8")
    assert printed_by("build", recipe, "--out=Łódź", "--workers=1", status=0).count(shown) == 2
    assert shown in printed_by("info", "Łódź/absent", status=2)
    assert shown in printed_by("Łódź", status=2)
