"""The layouts of statistical offices, filled with invented numbers.

Each holds other years, sexes or regions whose values differ, so a wrong pick fails.
"""

import numpy as np
import pytest

import pennajax as pj
from pennajax.checks import InputError

pytestmark = pytest.mark.filterwarnings("error")

SEXES = ("male", "female")
YEARS = (2018, 2019)
ABRIDGED = [0, 1, *range(5, 45, 5)]
LAYOUTS = {}


def layout(starts=range(41), **keywords):
    def register(function):
        LAYOUTS[function.__name__] = (function, starts, keywords)

    return register


def comma(value, digits=6):
    return f"{value:,.{digits}f}".replace(",", "_").replace(".", ",").replace("_", ".")


def rows_of(table, *names):
    return [list(row) for row in zip(*(getattr(table, name) for name in names), strict=True)]


def beside(*blocks):
    return [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]


@layout()
def aligned_with_spaces(t, write):
    lines = [
        "Utopia, Life tables (period 1x1), Females\tLast modified: 05 Nov 2024;  v6 (2017)",
        "",
    ]
    lines.append("  Year   Age   mx   qx   lx   dx   Lx   ex")
    for year in YEARS:
        for age, *values in rows_of(t("female", year), "age", "m", "q", "l", "d", "L", "e"):
            lines.append(f"  {year}  {age}{'+' * (age == 40)}  " + "   ".join(map(str, values)))
    return write("\n".join(lines), "utopia.txt")


@layout()
def sheets_per_period_with_sexes_side_by_side(t, write):
    book = {"Contents": [["National life tables"], ["Period", "Link"], ["2017-2019", "go"]]}
    book["Notes"] = [
        ["Note number", "Note text"],
        [1, "Rates by age"],
        [2, "More"],
        [3, "Yet more"],
    ]
    heading = ["age", "mx", "qx", "lx", "dx", "ex", ""]
    for year in YEARS:
        parts = [[[*row, ""] for row in rows_of(t(s, year), "age", *"mqlde")] for s in SEXES]
        book[f"{year - 2}-{year}"] = [
            ["National life tables, Utopia, period expectation of life"],
            ["This worksheet contains two tables. Published 2021"],
            ["Males", *[""] * 6, "Females"],
            heading * 2,
            *beside(*parts),
        ]
    return write(book)


@layout()
def sexes_centred_over_their_columns(t, write):
    male, female = (t(sex, 2019) for sex in SEXES)
    return write(
        [
            ["Table 1.9 Life Tables, Utopia, 2017–2019"],
            ["", "", "Males", "", "", "", "Females", "", ""],
            ["", *["lx", "qx", "Lx", "ex"] * 2],
            ["Age", *["no.", "rate", "no.", "years"] * 2],
            *beside(rows_of(male, "age", *"lqLe"), rows_of(female, *"lqLe")),
            ["(a) Age 40 shows 40 and over."],
            ["© Commonwealth of Utopia 2020"],
        ]
    )


@layout(where={"GEO": "Utopia"})
def long_with_an_indicator_and_codes(t, write):
    elements = {
        "Number of survivors at age x (lx)": "l",
        "Death probability between age x and x+1 (qx)": "q",
        "Margin of error of the death probability (m.e.(qx))": "m",
        "Number of life years lived between age x and x+1 (Lx)": "L",
        "Life expectancy (in years) at age x (ex)": "e",
    }
    heading = (
        "REF_DATE,GEO,Age group,Sex,Element,UOM,UOM_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS"
    )
    rows = [heading.split(",")]
    for year in YEARS:
        for shift, place in enumerate(("Utopia", "Erewhon")):
            tables = {sex: t(sex, year + 3 * shift) for sex in ("total", *SEXES)}
            for age in range(41):
                label = f"{age} year{'s' * (age != 1)}{' and over' * (age == 40)}"
                for sex, name in zip(tables, ("Both sexes", "Males", "Females"), strict=True):
                    for element, key in elements.items():
                        value = getattr(tables[sex], key)[age]
                        codes = ["Number", 223, f"v{len(rows)}", f"1.{age}.1.2"]
                        period = f"{year - 2}/{year}"
                        rows.append([period, place, label, name, element, *codes, value, "", 5])
    return write(rows, encoding="utf-8-sig")


@layout()
def per_hundred_thousand_in_french(t, write):
    book = {}
    for year in YEARS:
        parts = [[[x, q * 1e5, e] for x, q, e in rows_of(t(s, year), *"lqe")] for s in SEXES]
        heading = [
            "Survivants à l'âge x\nS(x)",
            "Quotient de mortalité pour 100 000\nQ(x, x+1)",
            "Espérance de vie\nE(x)",
        ]
        book[str(year)] = [
            [f"TABLEAU 68 - TABLE DE MORTALITÉ DES ANNÉES {year - 2} - {year}"],
            ["Âge x", "Sexe masculin", "", "", "Sexe féminin", "", ""],
            ["", *heading * 2],
            *beside([[age] for age in range(41)], *parts),
            ["Champ : Utopie"],
        ]
    return write(book)


@layout()
def per_thousand_unstated_in_spanish(t, write):
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for sex, name in zip(("total", *SEXES), ("Ambos sexos", "Hombres", "Mujeres"), strict=True):
        for year in YEARS:
            for age, m, q, alive, lived in rows_of(t(sex, year), "age", *"mqlL"):
                label = "40 y más años" if age == 40 else f"{age} año{'s' * (age != 1)}"
                values = {
                    "Tasa de mortalidad": comma(m * 1e3, 3),
                    "Riesgo de muerte": comma(q * 1e3, 3),
                    "Supervivientes": comma(alive, 0),
                    "Población estacionaria": comma(lived, 0),
                    "Promedio de años vividos el último año de vida": "0,5",
                }
                rows += [[name, label, key, year, value] for key, value in values.items()]
    return write(rows, separator=";", encoding="cp1252")


@layout(where="Utopia")
def nested_sections_with_years_as_columns(t, write):
    rows = [["Tablas de mortalidad"], ["", "Riesgo de muerte", "", "Supervivientes", ""]]
    rows.append(["", *YEARS * 2])
    for shift, place in enumerate(("Utopia", "Erewhon")):
        rows.append([place])
        for sex, name in zip(SEXES, ("    Hombres", "    Mujeres"), strict=True):
            a, b = (t(sex, year + 3 * shift) for year in YEARS)
            rows.append([name])
            rows += [[f"  {x} años", a.q[x] * 1e3, b.q[x] * 1e3, a.l[x], b.l[x]] for x in a.age]
    return write({"tabla-27153": rows})


@layout()
def per_mille_in_italian(t, write):
    heading = "Età;Sopravviventi;Decessi;Probabilità di morte (per mille);Anni vissuti;"
    heading += "Probabilità prospettive di sopravvivenza;Speranza di vita"
    rows = [["Tavole di mortalità della popolazione residente - Femmine - Anno: 2019"]]
    rows.append(heading.split(";"))
    for age, alive, died, q, lived, e in rows_of(t("female", 2019), "age", *"ldqLe"):
        rows.append([age, alive, died, comma(q * 1e3, 3), lived, comma(1 - q), comma(e, 2)])
    return write(rows, separator=";")


@layout()
def keys_in_dutch(t, write):
    rows = [["ID", "Geslacht", "Leeftijd (op 31 december)", "Perioden", "Sterftekans (kans)"]]
    rows[0] += ["Levenden (tafelbevolking) (aantal)", "Overledenen (tafelbevolking) (aantal)"]
    for sex, name in zip(
        ("total", *SEXES), ("Totaal mannen en vrouwen", "Mannen", "Vrouwen"), strict=True
    ):
        for year in YEARS:
            for age, q, alive, died in rows_of(t(sex, year), "age", *"qld"):
                label = f"{age} jaar{' of ouder' * (age == 40)}"
                rows.append([len(rows), name, label, f"{year}JJ00", comma(q), alive, died])
    return write(rows, separator=";")


@layout()
def indicator_and_year_in_one_heading(t, write):
    names = ("Number of survivors", "Probability of death (per mille)")
    rows = [["Life table by sex, age, observations and year"], []]
    rows.append(["sex", "age", *(f"{name} {year}" for name in names for year in YEARS)])
    for sex, name in zip(SEXES, ("men", "women"), strict=True):
        a, b = (t(sex, year) for year in YEARS)
        rows += [[name, f"{x} years", a.l[x], b.l[x], a.q[x] * 1e3, b.q[x] * 1e3] for x in a.age]
    return write(rows, separator="\t")


@layout()
def keys_written_only_where_they_change(t, write):
    rows = [["07902: Dødelighetstabeller, etter kjønn, alder og år"], ["", "", "", *YEARS]]
    for sex, name in zip(SEXES, ("Menn", "Kvinner"), strict=True):
        a, b = (t(sex, year) for year in YEARS)
        for x in a.age:
            rows.append([name * (x == 0), f"{x} år", "Levende ved alder x", a.l[x], b.l[x]])
            rows.append(["", "", "Dødssannsynlighet (promille)", a.q[x] * 1e3, b.q[x] * 1e3])
    return write({"Dode": rows})


def coded_age(age):
    return {0: "Y_LT1", 40: "Y_GE40"}.get(age, f"Y{age}")


@layout(where="geo=UT")
def keys_packed_in_the_first_cell(t, write):
    rows = []
    for code, key in {"DEATHRATE": "m", "LIFEXP": "e", "PROBDEATH": "q", "SURVIVORS": "l"}.items():
        for sex in ("total", *SEXES):
            for shift, place in enumerate(("UT", "ER")):
                a, b = (getattr(t(sex, year + 3 * shift), key) for year in YEARS)
                keys = f"A,{code},{sex[0].upper()},{{}},{place}"
                rows += [
                    [keys.format(coded_age(x)), ": ", f"{a[x]} ", f"{b[x]} ep"] for x in range(41)
                ]
                rows.append([keys.format("Y_GE35"), a[35], ": ", ": "])
    heading = ["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2017 ", "2018 ", "2019 "]
    return write([heading, *sorted(rows, key=lambda row: row[0])], "table.tsv", "\t")


@layout()
def one_observation_a_row(t, write):
    rows = []
    for code, key in {"PROBSURV": "m", "PROBDEATH": "q", "PYLIVED": "L", "TOTPYLIVED": "L"}.items():
        for sex in ("total", *SEXES):
            for year in YEARS:
                for age, value in rows_of(t(sex, year), "age", key):
                    keys = [code, sex[0].upper(), coded_age(age), "UT", year]
                    rows.append(
                        ["X:DEMO(1.0)", "14/03/24 23:00:00", "A", *keys, value, "b" * (age == 3)]
                    )
    heading = "DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    return write([heading.split(","), *sorted(rows, key=str)])


@layout()
def a_sheet_for_each_indicator_and_sex(t, write):
    book = {}
    for title, key in {
        "Life expectancy": "e",
        "Probability of dying between exact ages": "q",
    }.items():
        for sex in SEXES:
            a, b = (getattr(t(sex, year), key) for year in YEARS)
            labels = ["Less than 1 year", *(f"{x} years" for x in range(1, 40)), "40 years or over"]
            book[f"Sheet {len(book) + 1}"] = [
                ["Data extracted on 01/02/2024 10:00:00"],
                ["Dataset:", "Life table [demo]"],
                ["Demographic indicator", "", title],
                ["Sex", "", f"{sex}s"],
                ["TIME", "2018", "", "2019", ""],
                ["AGE (Labels)"],
                *([label, a[x], "", b[x], "p"] for x, label in enumerate(labels)),
                ["Special value"],
                [":", "not available"],
            ]
    return write(book)


@layout(ABRIDGED)
def indicators_as_rows_under_two_headings(t, write):
    labels = [
        "&lt;1 year",
        "1-4 years",
        *(f"{x}-{x + 4}  years" for x in range(5, 40, 5)),
        "40+ years",
    ]
    rows = [["", "", *[2019] * 3, *[2018] * 3]]
    rows.append(["Indicator", "Age Group", *[" Both sexes", " Male", " Female"] * 2])
    indicators = {
        "nMx - age-specific death rate between ages x and x+n": "m",
        "nqx - probability of dying between ages x and x+n": "q",
        "lx - number of people left alive at age x": "l",
        "ndx - number of people dying between ages x and x+n": "d",
        "nLx - person-years lived between ages x and x+n": "L",
    }
    tables = [t(sex, year, ABRIDGED) for year in YEARS[::-1] for sex in ("total", *SEXES)]
    for name, key in indicators.items():
        rows += [[name, x, *(getattr(one, key)[n] for one in tables)] for n, x in enumerate(labels)]
    return write(rows)


@layout(ABRIDGED, where="Utopia")
def first_ages_and_spans(t, write):
    heading = "SortOrder,LocID,Location,Time,MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan"
    rows = [[*heading.split(","), "mx", "qx", "px", "lx", "Lx", "Sx"]]
    for shift, place in enumerate(("Utopia", "Erewhon")):
        for year in YEARS:
            for code, sex in enumerate(SEXES, 1):
                one = t(sex, year + 3 * shift, ABRIDGED)
                for (x, m, q, *rest), n in zip(
                    rows_of(one, "age", *"mqlL"), [*np.diff(ABRIDGED), -1], strict=True
                ):
                    label = {0: "0", 40: "40+"}.get(x, f"{x}-{x + n - 1}")
                    keys = [shift, 900 + shift, place, year, year + 0.5, code, sex.title()]
                    rows.append([*keys, label, x, n, m, q, 1 - q, *rest, 0.9])
    return write(rows)


@layout(ABRIDGED)
def spelled_out_with_an_interval(t, write):
    rows = [["United Regions"], ["File MORT/06-3: Female abridged life table, 1950-2023"]]
    rows.append(
        ["Index", "Region, subregion, country or area *", "Year", "Age (x)", "Age interval (n)"]
    )
    rows[-1] += [
        "Central death rate m(x,n)",
        "Probability of dying q(x,n)",
        "Number of survivors l(x)",
    ]
    rows[-1] += ["Number of person-years lived L(x,n)", "Survival ratio S(x,n)"]
    for year in YEARS:
        one = t("female", year, ABRIDGED)
        for (x, *rest), n in zip(
            rows_of(one, "age", *"mqlL"), [*np.diff(ABRIDGED), -1], strict=True
        ):
            rows.append([len(rows), "Utopia", year, x, int(n), *rest, "…"])
    return write({"Estimates": rows})


@layout()
def japanese_with_weeks_and_two_halves(t, write):
    body = [[f"{x}　年", *rest] for x, *rest in rows_of(t("female", 2019), "age", *"qlL")]
    body[-1][0] = "40～"
    weeks = [
        [label, 0.0001, 100000 - 10 * n, 1900]
        for n, label in enumerate(["0 週", "1", "2", "2 月", "6"])
    ]
    left, right = weeks + body[:18], body[18:]
    for row in left[6:] + right[:-1]:
        row[0] = row[0].split()[0]
    rows = [
        ["2019年簡易生命表（女）"],
        ["年齢", "死亡率", "生存数", "定常人口"] * 2,
        ["x", "nqx", "lx", "nLx"] * 2,
    ]
    return write(rows + beside(left, right), encoding="cp932")


@layout()
def ages_across(t, write):
    rows = [["Probabilities of death"], ["Sex", "Year", *range(40), "40+"]]
    rows += [[sex, year, *t(sex, year).q] for sex in SEXES for year in YEARS]
    return write(rows)


@layout()
def indicators_down_and_ages_across(t, write):
    one = t("female", 2019)
    return write([["Females, 2019"], ["Age", *one.age], ["lx", *one.l], ["qx", *one.q]])


@layout()
def tables_stacked_with_their_own_titles(t, write):
    rows = []
    for year in YEARS:
        for sex in SEXES:
            rows += [[f"Table {len(rows)}. Life table for {sex}s: Utopia, {year}"]]
            rows.append(
                ["", "Probability of dying between ages x and x + 1", "Number surviving to age x"]
            )
            rows.append(["Age (years)", "qx", "lx"])
            for x, q, alive in rows_of(t(sex, year), "age", *"ql"):
                rows.append([f"{x}–{x + 1}" if x < 40 else "40 and older*", q, f"{alive:,}"])
            rows += [["SOURCE: Vital statistics, 2021."], []]
    return write(rows)


@layout()
def coded_sexes_with_a_legend_and_numbered_columns(t, write):
    rows = [["Tablica trwania życia 2019"]]
    rows.append(
        ["Płeć 1-mężcz. 2-kobiety", "Wiek", "Liczba dożywa-jących", "Prawdo-podobień-stwo zgonu"]
    )
    rows.append([1, 2, 3, 4])
    for code, sex in enumerate(SEXES, 1):
        rows += [
            [code, x, f"{n:,}".replace(",", "\xa0"), comma(q)]
            for x, n, q in rows_of(t(sex, 2019), "age", *"lq")
        ]
    return write(rows, separator=";", encoding="cp1250")


@layout()
def flags_beside_each_value(t, write):
    names = ["Sterbewahrscheinlichkeit [q(x)]", "", "Überlebende [l(x)]", ""]
    rows = [["Sterbetafel: Utopien", "Jahre"], ["", "männlich", "", "", "", "weiblich", "", "", ""]]
    rows += [["", *names * 2], ["", *["Ziffer", "Ziffer", "Anzahl", "Anzahl"] * 2]]
    for year in (2016, 2019):
        rows.append([f"{year - 2}/{year % 100}", "endgültig"])
        parts = [[[comma(q), "e", n, "e"] for q, n in rows_of(t(s, year), *"ql")] for s in SEXES]
        rows += beside([[f"{x} Jahre"] for x in range(41)], *parts)
    return write(
        [*rows, ["____"], ["q(x) = vom Alter x\nbis x+1"], ["Stand: 09.12.2025"]], separator=";"
    )


@layout()
def ages_on_the_right_with_a_total_row(t, write):
    rows = [["Exported", "2025-03-01"], ["", "Female", "", "Male", "", ""]]
    rows.append(["lx", "qx", "lx", "qx", "year", "age"])
    female, male = (rows_of(t(sex, 2019), *"lq") for sex in SEXES[::-1])
    rows += beside(female, male, [[2019, age] for age in range(41)])
    return write([*rows, [9, 9, 9, 9, "Total", ""]])


@layout()
def headings_in_an_unknown_language(t, write):
    rows = [["Female population, 2019"], ["oed", "cyfradd", "tebygolrwydd", "byw", "blynyddoedd"]]
    return write(rows + rows_of(t("female", 2019), "age", *"mqlL"))


@layout()
def headings_wrapped_over_rows(t, write):
    rows = [["Period life table, 2019"], ["", "Male", "", "Female", ""]]
    rows += [["Exact", *["Death", "Number of"] * 2], ["age", *["probability a", "lives b"] * 2]]
    return write(
        rows + beside(rows_of(t("male", 2019), "age", *"ql"), rows_of(t("female", 2019), *"ql"))
    )


@layout()
def shouted_with_years_lived_first(t, write):
    return write(
        [["FEMALES 2019"], ["AGE", "LX", "QX", "LX"], *rows_of(t("female", 2019), "age", *"Lql")]
    )


@layout()
def suffixes_for_sex(t, write):
    rows = [["year", "age", "qx_m", "qx_f"]]
    for year in YEARS:
        rows += beside(
            [[year]] * 41, rows_of(t("male", year), "age", "q"), rows_of(t("female", year), "q")
        )
    return write(rows)


@layout()
def unit_in_a_legend_of_several_lines(t, write):
    rows = [["Women, 2019"], ["Chance of death per 100 000"], ["Life expectancy in years"]]
    table = t("female", 2019)
    table.q = [round(1e5 * q, 1) for q in table.q]
    return write([*rows, ["Age", "Q(x)", "E(x)"], *rows_of(table, "age", *"qe")])


@layout()
def ages_across_under_their_heading(t, write):
    rows = [["Probability of dying, women"], ["Year", "Age reached"], ["", *range(41)]]
    years = {2016: 2016, 2017: 2017, 2018: 2018, 2019: "2019 (p)"}
    return write({"Utopia": rows + [[name, *t("female", year).q] for year, name in years.items()]})


@layout()
def sex_written_once_without_a_heading(t, write):
    rows = [["", "", "qx 2019"]]
    for sex, name in (("total", "Both sexes"), ("male", "Mann"), ("female", "Frau")):
        rows += [[name * (a == 0), f"{a} years", q] for a, q in rows_of(t(sex, 2019), "age", "q")]
    return write(rows)


@layout()
def each_key_indented_on_its_own_row(t, write):
    rows = [["", "", "", "2016:2017", "2018:2019"]]
    for sex in SEXES:
        rows.append([sex])
        old, new = t(sex, 2018), t(sex, 2019)
        for age in new.age:
            rows += [["", f"{age} years"], ["", "", "Deaths", 1900, 1950]]
            rows.append(["", "", "Chance of dying", old.q[age], new.q[age]])
    return write(rows)


@layout(ABRIDGED)
def numbered_dimensions_with_the_oldest_first(t, write):
    rows = [["Topic", "Period", "Kind1", "Key1", "Kind2", "Key2", "NumericValue", "Value"]]
    labels = ["AGELT1", "AGE1-4", *(f"AGE{a}-{a + 4}" for a in ABRIDGED[2:-1]), "AGE40PLUS"]
    for sex in SEXES:
        for label, q in reversed(list(zip(labels, t(sex, 2019, ABRIDGED).q, strict=True))):
            rows.append(["nqx", 2019, "Sex", sex, "Age band", label, q, round(q, 2)])
    return write(rows)


@layout()
def x_for_men_and_y_for_women(t, write):
    body = beside(rows_of(t("male", 2019), "age", "q"), rows_of(t("female", 2019), "q"))
    return write([["Utopia 2019, as used in the report of 2023"], ["Age", "qx", "qy"], *body])


@layout()
def years_lived_that_look_like_a_clock(t, write):
    rows = [["Mulheres 2019"], ["Idades", "Q(X)", "T(X)"]]
    return write(rows + rows_of(t("female", 2019), "age", *"qL"))


@layout()
def korean_in_its_code_page(t, write):
    body = beside(rows_of(t("male", 2019), "age", "q"), rows_of(t("female", 2019), "q"))
    return write([["2019"], ["연령", "남자 사망확률", "여자 사망확률"], *body], encoding="cp949")


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_gives_the_chosen_table(name, invent, write):
    build, starts, keywords = LAYOUTS[name]
    table = pj.read_life_table(build(invent, write), year=2019, sex="female", **keywords)
    expected = invent("female", 2019, starts)
    assert table.age.tolist() == expected.age[:-1]
    assert table.width.tolist() == np.diff(expected.age).tolist()
    np.testing.assert_allclose(table.q, expected.q[:-1], rtol=1e-12)
    assert (table.open_age, table.basis) == (40, "probabilities")


@pytest.mark.parametrize("name", [name for name in LAYOUTS if "where" in LAYOUTS[name][2]])
def test_regions_are_listed_when_none_is_chosen(name, invent, write):
    with pytest.raises(InputError, match=r"(Erewhon|'ER').*--where"):
        pj.read_life_table(LAYOUTS[name][0](invent, write), year=2019, sex="female")
