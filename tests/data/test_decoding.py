"""Small tables in ordinary encodings, which give a detector very little to go on."""

import pytest

from epiteach.data.decoding import decode


def roster(*names):
    return "id,name\r\n" + "".join(f"s{i:03},{name}\r\n" for i, name in enumerate(names))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *[("cp1252", [name]) for name in ("José", "Müller", "Søren", "Hélène", "Iñaki", "Zoë")],
        ("cp1252", ["André Sá", "Niccolò Rossi", "Sean O’Brien", "Jana Veselý"]),
        ("cp1252", ["Guðrún Ólafsdóttir", "Eyþór Ýmisson"]),
        ("cp1252", ["„Kalle“ Schäfer"]),
        ("cp1254", ["Ayşe Yılmaz"]),
        ("cp1254", ["Ayşe Yılmaz", "Çağla Şahin", "Mehmet Öztürk"]),
        ("cp1251", ["Иван Петров"]),
        ("cp1253", ["Μαρία Νικολάου"]),
        ("cp1255", ["דוד כהן", "שרה לוי"]),
        ("cp932", ["山田太郎", "佐藤花子"]),
        ("cp949", ["김민준", "이서연", "박지훈"]),
        ("gbk", ["王伟", "李娜", "张敏", "刘洋", "陈静"]),
        *[(encoding, ["Ayşe"]) for encoding in ("utf-8", "utf-16", "utf-32")],
        *[(encoding, ["Ayşe"]) for encoding in ("utf-16-le", "utf-16-be")],
    ],
)
def test_names_keep_their_letters(encoding, names):
    text = roster("Ann Lee", *names, "Bo Chen")
    assert decode(text.encode(encoding)) == text


def test_the_only_accent_may_come_late_in_a_long_file():
    text = roster(*["Ann Lee"] * 30_000, "Ayşe Yılmaz")
    assert decode(text.encode("cp1254")) == text


def test_a_western_letter_pasted_into_utf8():
    assert decode("Zoë,Ayşe,".encode() + "José".encode("cp1252")) == "Zoë,Ayşe,José"


def test_a_label_that_was_asked_for_settles_the_code_page():
    content = "place,n\nGyőr,5\n".encode("cp1250")
    assert "Győr" not in decode(content)
    assert "Győr" in decode(content, expected=["place", "GYŐR"])
    assert "Győr" in decode(content, "cp1250")


def test_a_unicode_file_that_was_cut_short_is_refused():
    with pytest.raises(ValueError, match="cannot be read as utf-16"):
        decode(roster("Ann").encode("utf-16")[:-1])
