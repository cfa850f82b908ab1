import re
from dataclasses import replace

import pytest
from hypothesis import given

from sensorplace import InputError, Settings
from sensorplace._formats.teva.tai import population_file, with_tai
from sensorplace._model.exposure import Sigmoid
from tests.properties import damaged, seeded

SIGMOID = "; é\n\nDR:Type old\nDR:A .8\ndr:m\t-1 ; m\nDR:N -.5\nDR:TAU 2.E1\nDR:BETA 0\nDR:LD50 0\n"
PROBIT = "DR:TYPE probit\nDR:BETA 0.5\nDR:LD50 140\n"
SCRAPS = [b"\xff", *map(str.encode, [*'\n\r ;"-.,e09\0²', "1e999", "1e-300", "9" * 30, "file ", ""])]


@pytest.fixture
def read(tmp_path):
    def settings(content, **given):
        (tmp_path / "a.tai").write_bytes(content.encode() if isinstance(content, str) else content)
        return with_tai(Settings(tai=tmp_path / "a.tai", **given), 1e-3)

    return settings


def test_a_file_equals_its_settings(read):
    text = "BODYMASS 60\nINGESTIONTYPE Fixed5 MEAN\nINGESTIONRATE 1.5\nPOPULATION demand 0.0025\n"
    found = read(
        f"{PROBIT}{text}DOSE_THRESHOLDS 1 .01\nTHRESHOLD 1\nTSONAME a b\nDOSETYPE total", impacts="mc"
    )
    assert found.per_capita_l_per_day == pytest.approx(216)
    assert found == Settings(
        tai="a.tai",
        impacts="all",
        probit_slope=0.5,
        d50_mg_per_kg=140,
        body_mass_kg=60,
        ingestion="fixed",
        intake_l_per_day=1.5,
        per_capita_l_per_day=found.per_capita_l_per_day,
        dose_levels_mg=[0.01, 1],
    )


@pytest.mark.parametrize(
    ("text", "given", "kg"),
    [
        ("", {}, 70),
        ("BODYMASS 50", {}, 50),
        ("", {"body_mass_kg": 9}, 9),
        ("BODYMASS 50\nNORMALIZE No", {}, 1),
    ],
)
def test_doses_are_per_kg_unless_the_file_says_no(read, text, given, kg):
    assert read(SIGMOID + text, **given).sigmoid == (0.8, -1, -0.5, 20 * kg)
    probit = read(PROBIT + text, **given)
    assert probit.d50_mg_per_kg * probit.body_mass_kg == pytest.approx(140 * kg)


def test_impacts_that_count_people_choose_among_the_files(read):
    assert read(f"{PROBIT}DOSE_THRESHOLDS 1", impacts="pe").impacts == ("population-affected",)
    assert read(f"{SIGMOID}DOSE_THRESHOLDS 1", impacts="pd").sigmoid is None


def test_a_level_of_zero_is_the_lowest_one(read, caplog):
    assert read("DOSE_THRESHOLDS 0.000").dose_levels_mg == (1e-20,)
    assert "taken as 1e-20" in caplog.text


def test_a_population_file_is_found_beside_it(read, tmp_path):
    (table := tmp_path / "the people.txt").write_text("J3 5\n")
    text = f'{PROBIT}POPULATION FILE "the people.txt"'
    assert read(text).population == read(text, population=table).population == table
    assert population_file(Settings(tai=tmp_path / "a.tai")) == table
    with pytest.raises(InputError, match="contradicts"):
        read(text, population="other.txt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("; nothing", "has no settings"),
        ("BODYMASS 70", "neither DR:TYPE nor DOSE_THRESHOLDS"),
        (f"{PROBIT}BODYMAS 70", "line 4: unknown keyword 'BODYMAS'. Did you mean BODYMASS?"),
        (f"{PROBIT}USAGERATE 1", "POPULATION DEMAND"),
        (f"{PROBIT}DR:BETA 0.6", "DR:BETA is given twice"),
        (f"{PROBIT}INGESTIONTYPE ATUS MEAN", "INGESTIONTYPE 'ATUS MEAN' is not supported"),
        (f"{PROBIT}INGESTIONTYPE FIXED5 RANDOM", "INGESTIONTYPE 'FIXED5 RANDOM' is not supported"),
        (f"{PROBIT}DOSETYPE peak", "DOSETYPE 'peak'"),
        (f"{PROBIT}NORMALIZE", "NORMALIZE ''"),
        (f"{PROBIT}INGESTIONRATE 1,5", "INGESTIONRATE '1,5' is not a number"),
        (f"{PROBIT}INGESTIONRATE 2 gal", "found 'INGESTIONRATE 2 gal'"),
        (f"{PROBIT}POPULATION demand 0", "line 4: POPULATION must be positive"),
        (f"{PROBIT}POPULATION census 3", "'POPULATION census 3' is not supported"),
        (f"{PROBIT}POPULATION file gone.txt", "'gone.txt' is neither"),
        ("DOSE_THRESHOLDS -1", "line 1: DOSE_THRESHOLDS must be"),
        ("DR:TYPE weibull", "DR:TYPE 'weibull'"),
        ("DR:TYPE probit\nDR:BETA 1", "lacks DR:LD50"),
        (SIGMOID.replace("DR:Type old", ""), "Add DR:TYPE"),
        (SIGMOID.replace("old", "probit"), "DR:BETA must be above 0"),
        (SIGMOID.replace("\t-1", " -0.9"), "With DR:M -0.9, no dose at all affects a share of 0.16"),
        (SIGMOID.replace("-.5", "-1"), "DR:N must be above -1"),
        (SIGMOID.replace(".8", "80"), "DR:A is the greatest share"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("text", "given"),
    [
        (PROBIT, {"d50_mg_per_kg": 41}),  # the defaults count too, when given
        (PROBIT, {"sigmoid": (1, -1, 0, 1)}),
        (SIGMOID, {"probit_slope": 0.34}),
        (f"{SIGMOID}NORMALIZE no", {"body_mass_kg": 60}),
        (f"{PROBIT}INGESTIONTYPE fixed5 mean", {"ingestion": "demand"}),
        (f"{PROBIT}INGESTIONTYPE fixed5 mean", {"ingestion_hours": [8]}),
        (f"{PROBIT}INGESTIONTYPE demand", {"ingestion_seed": 1}),
        (f"{PROBIT}POPULATION demand 1", {"population": "people.csv"}),
        ("DOSE_THRESHOLDS 1", {"dose_levels_mg": [2]}),
    ],
)
def test_no_setting_is_overruled(read, text, given):
    with pytest.raises(InputError, match=r"contradicts|is for a probit|has no effect"):
        read(text, **given)


def test_settings_may_repeat_the_file_or_add_to_it(read, tmp_path):
    assert read(PROBIT, d50_mg_per_kg=140, intake_l_per_day=3).intake_l_per_day == 3
    assert with_tai(replace(Settings(hours=6), tai=tmp_path / "a.tai"), 1).probit_slope == 0.5


@seeded(80)
@given(content=damaged(f"{SIGMOID}POPULATION demand 0.1\nDOSE_THRESHOLDS 1 2", SCRAPS))
def test_a_damaged_file_gives_a_sound_curve_or_its_name(read, content):
    try:
        settings = read(content)
    except InputError as error:
        assert "a.tai" in str(error)
        return
    assert settings._negligible_dose_mg > 0
    if settings.sigmoid:
        shares = [Sigmoid(*settings.sigmoid).share(dose_mg) for dose_mg in (0, 1, 1e3, 1e38)]
        assert -1e-6 <= shares[0] <= shares[1] <= shares[2] <= shares[3] <= 1
