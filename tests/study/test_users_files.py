"""A file that the user made or edited is never written over."""


def test_an_edited_report_is_kept_and_the_new_one_has_the_usual_name(command, searched, tmp_path):
    out = tmp_path / "out"
    command("report", searched.path, "--out", out)
    names, paragraph = {each.name for each in out.iterdir()}, (out / "paragraph.txt").read_bytes()
    (out / "paragraph.txt").write_text("my words", encoding="utf-8")
    assert "kept as paragraph-kept-1.txt" in command("report", searched.path, "--out", out).err
    assert {each.name for each in out.iterdir()} == names | {"paragraph-kept-1.txt"}
    assert (out / "paragraph-kept-1.txt").read_text(encoding="utf-8") == "my words"
    assert (out / "paragraph.txt").read_bytes() == paragraph


def test_only_a_table_of_our_own_is_replaced(command, tmp_path):
    pilot, out = tmp_path / "pilot.csv", tmp_path / "sd.csv"
    for number, mine in enumerate(["first", "second", ""]):
        pilot.write_text(f"y\n1\n2\n{4 + number}\n", encoding="utf-8")
        if mine:
            out.write_text(mine, encoding="utf-8")
        assert command("pilot", pilot, "--outcome", "y", "--out", out).code == 0
    kept = [each.read_text(encoding="utf-8") for each in sorted(tmp_path.glob("sd-kept-*"))]
    assert kept == ["first", "second"]
    assert "2.646" in out.read_text(encoding="utf-8")
