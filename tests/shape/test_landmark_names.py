import numpy as np
import pytest
from headform.shape import Landmarks, ScanError
from headform.shape.landmarks.sets import match_landmarks, other_sides
from headform.storage import read_template

HEAD = read_template().landmarks
MEANT = ("pronasale", "exocanthion_r", "exocanthion_l", "tragion_r", "subaurale_l", "labiale_superius", "alare_l")


@pytest.mark.parametrize(
    "names",
    [
        "prn,ex_r,ex_l,t_r,sba_l,ls,al_l",
        "Prn,R ex,L ex,R t,L sba,Ls,L al",
        "prn,exR,exL,tR,sbaL,ls,alL",
        "PRN,EXR,EXL,TRR,SBA-L,LS,ALL",
        "prn',ex (r),ex (l),Tr.right,sba lt,ls',al_sx",
        "Pronasale (prn),Right Exocanthion,ExocanthionLeft,Rt tragion,LSubaurale,Labrale superius,left alare (al)",
    ],
)
def test_farkas_names_match_in_their_usual_spellings(names):
    rows = [HEAD.names.index(name) for name in MEANT]
    spelled = Landmarks(HEAD.points[rows], tuple(names.split(",")))
    points, notes = match_landmarks(spelled, HEAD)
    np.testing.assert_array_equal(points[rows], HEAD.points[rows])
    assert np.isfinite(points).sum() == 3 * len(rows)
    assert len(notes) == 1 and f"{spelled.names[1]} as exocanthion_r" in notes[0]
    np.testing.assert_array_equal(match_landmarks(HEAD, spelled)[0], spelled.points)  # a template may use them too
    assert other_sides(spelled.names).tolist() == [0, 2, 1, 3, 4, 5, 6]


def test_look_alikes_are_not_taken_for_the_templates_landmarks():
    names = ("prn", "n", "sn", "tr", "sbal", "ex", "ps_r")  # trichion, subalare, no side, and the lid's middle
    points, notes = match_landmarks(Landmarks(HEAD.points[:7], names), HEAD)
    assert np.isfinite(points).sum() == 9 and "tr, sbal, ex, ps_r" in notes[0]


def test_letters_that_only_count_are_no_abbreviations():
    letters = tuple("abcdefghijklmnopqrstuvwxy")
    np.testing.assert_array_equal(match_landmarks(Landmarks(HEAD.points, letters), HEAD)[0], HEAD.points)
    with pytest.raises(ScanError, match="none of its names"):
        match_landmarks(Landmarks(HEAD.points[:20], letters[:20]), HEAD)


def test_counting_from_zero_shifts_no_landmark():
    points, notes = match_landmarks(Landmarks(HEAD.points[:4], tuple("0123")), Landmarks(HEAD.points[:4]))
    np.testing.assert_array_equal(points, HEAD.points[:4])
    assert "counts from 0" in notes[0]
