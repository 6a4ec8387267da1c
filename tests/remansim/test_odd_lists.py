import pytest

import remansim


@pytest.mark.parametrize("vary", [5, None, [("x",)], {1: [1]}])
def test_a_vary_of_the_wrong_form_is_refused_in_words(vary):
    with pytest.raises(remansim.InputError):
        remansim.sweep("queue", vary)


@pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")
def test_blank_lines_in_a_list_of_times_change_nothing(tmp_path):
    fits = []
    for gap in ("\n", "\n\n", "\n  \n"):
        (file := tmp_path / "times.txt").write_text(gap.join(["12 25 3.5 7", "12.25 8 1.5 4", "9 2 6.5 31"]))
        fits.append(remansim.fit(file).fits)
    assert str(fits[0]) == str(fits[1]) == str(fits[2])
