"""The words that tables use for their columns, sexes and totals, in five languages."""

from __future__ import annotations

import functools
import re
import unicodedata

LONGEST_LABEL = 200

_FOOTNOTE_MARK = re.compile(r"(\[(note )?\w{1,2}\]|\s\(\w\)|[*¹²³⁴†‡])+\s*$")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])")
_SIGNS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"≥": ">=", "≤": "<="}
)
_TOKEN = re.compile(r"[^\W_]+|[<>]=?|[+%‰]|(?<=\d) ?-")


def tidied(text: str) -> str:
    """A cell's text without padding, odd spaces or accents stored apart from their letters."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\ufeff", "")
    return text.strip().strip("\0")


@functools.lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """The words of a label in lower case, without accents: "Âge_0-4*" gives "age 0 - 4"."""
    text = _FOOTNOTE_MARK.sub("", text[:LONGEST_LABEL]).translate(_SIGNS)
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return " ".join(t.strip() for t in _TOKEN.findall(_WORD_BREAK.sub(" ", letters).casefold()))


def squeezed(text: str) -> str:
    """The form in which names are compared: "Age_Group" and "AGEGROUP" are the same."""
    return plain(text).replace(" ", "")


def vocabulary(words: str) -> tuple[str, ...]:
    """The words of a list that is written with spaces between them."""
    return tuple(words.split())


FEMALE = vocabulary(
    "f w female females fem woman women girl girls femme femmes feminin filles mujer mujeres "
    "femenino mulher mulheres feminino weiblich frau frauen"
)
MALE = vocabulary(
    "m h male males man men boy boys homme hommes masculin garcons hombre hombres varones "
    "masculino homem homens mannlich maennlich mann manner maenner"
)
TOTAL = vocabulary(
    "t tl hm mf tot total totals totaux totales totais all both persons sum ensemble tous todos "
    "todas ambos insgesamt gesamt zusammen summe alle beide"
)
# Words that stand beside one of TOTAL, as in "All ages" and "Les deux sexes".
BESIDE_TOTAL = vocabulary(
    "grand general geral sex sexes sexos gender genders age ages edades idades las as os les deux "
    "people population poblacion populacao bevolkerung regions areas years combined geschlechter "
    "altersgruppen"
)
UNKNOWN = vocabulary(
    "unk unknown notstated notreported notknown unstated unspecified notspecified ns nd inconnu "
    "nondeclare nonprecise desconocido desconocida noespecificado noespecificada nodeclarada "
    "ignorado ignorada desconhecido desconhecida naodeclarada unbekannt ohneangabe"
)
# Marks a row or column that holds a statistic of the table, not a part of it.
STATISTIC = vocabulary(
    "median mean average ratio percent percentage pct % mediane moyen rapport mediana media "
    "promedio razon razao porcentaje pourcentage durchschnittsalter medianalter anteil prozent"
)

# The names of each key's column. Of two columns, that with the earlier name is taken.
_KEY_NAMES = {
    "scenario": vocabulary("scenario"),
    "origin": vocabulary("origin from orig origine origen origem herkunft von fromregion"),
    "destination": vocabulary("destination to dest destino ziel nach toregion"),
    "parent": vocabulary("parent parentcode parentregion parentid padre pai ubergeordnet"),
    "draw": vocabulary("draw trajectory traj simulation sim iteration"),
    "year_width": vocabulary("yearwidth"),
    "age_width": vocabulary("agewidth"),
    "duration": vocabulary("duration yearssinceinfection duree duracion duracao dauer"),
    "sex": vocabulary("sex gender sexe genre sexo genero geschlecht"),
    "year": vocabulary(
        "period year years timeperiod time date refdate referencedate yr annee periode ano anio "
        "periodo fecha data jahr zeitraum stichtag datum zeit"
    ),
    "age": vocabulary(
        "age ages agegroup agegroups agegrp ageband ageclass agerange agestart groupedage "
        "groupesdage groupedages classedage tranchedage edad edades grupodeedad gruposdeedad "
        "grupoedad idade idades grupoetario faixaetaria grupodeidade alter altersgruppe "
        "altersgruppen altersjahre x"
    ),
}
_PLACES = (
    "region|reg|area|geo|geography|location|loc|country|state|st|province|district|county|cty|"
    r"municipality|city|council|adm(in)?\d|nuts\d?|lad\d*|pays|departement|commune|pais|provincia|"
    "departamento|municipio|distrito|estado|entidad|comuna|regiao|concelho|uf|land|bundesland|"
    "kreis|gemeinde|gebiet"
)
_CODES = "p?code|cd|id|fips|codigo|cod|ags|iso3?"
_NAMES = "name|nm|nom|nombre|nome|label"
_REGION_CODE = re.compile(f"({_PLACES})?({_CODES})|({_CODES})({_PLACES})")
_REGION_NAME = re.compile(f"({_PLACES})?({_NAMES})(en|fr|es|pt|de)?")
_REGION = re.compile(f"({_PLACES})|.*countryorarea")
# "Age (years)", "Age group 3 6": a unit or the numbers of footnotes after a name.
_AFTER_NAME = re.compile(r"\s*\([^()\d]*\)$|\s*\(as of[^()]*\)$|(?<=group)(\s\d)+$")

REGION_RANK, CODE_RANK, PLACE_RANK, NAME_RANK = range(4)


def key_named(heading: str) -> tuple[str, int] | None:
    """The key that a column of this name holds, and its rank among the names of that key."""
    name = squeezed(_AFTER_NAME.sub("", heading[:LONGEST_LABEL]))
    for key, names in _KEY_NAMES.items():
        if name in names:
            return key, names.index(name)
    if name == "region":
        return "region", REGION_RANK
    patterns = {CODE_RANK: _REGION_CODE, PLACE_RANK: _REGION, NAME_RANK: _REGION_NAME}
    ranks = [rank for rank, pattern in patterns.items() if pattern.fullmatch(name)]
    return ("region", ranks[0]) if ranks else None


def is_total(label: str) -> bool:
    words = [word for word in plain(label).split() if word not in BESIDE_TOTAL or word == "deux"]
    return bool(words) and all(word in TOTAL or word == "deux" for word in words)


def is_unknown(label: str) -> bool:
    words = plain(label).split()
    return "".join(w for w in words if w not in ("age", "edad", "idade", "alter")) in UNKNOWN


def is_statistic(label: str) -> bool:
    return any(word in STATISTIC for word in plain(label).split())
