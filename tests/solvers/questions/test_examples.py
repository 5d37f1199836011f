import re
from pathlib import Path

PAGE = Path(__file__).parents[3] / "docs/how-to/questions.md"


def test_the_examples_print_what_their_comments_say(capsys):
    examples, names = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S), {}
    assert len(examples) == 5
    for example in examples:
        exec(example, names)
        expected = re.findall(r"^ *print.*  # (.*)", example, re.M)
        assert capsys.readouterr().out.strip().splitlines() == expected
