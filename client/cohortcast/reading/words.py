"""The words that tables use for their columns, sexes and totals, in several languages."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Collection

LONGEST_LABEL = 200

_FOOTNOTE_MARK = re.compile(r"(\[(note )?\w{1,2}\]|\s\(\w\)|\s\d[)/]|[*¹²³⁴-⁹⁽⁾†‡])+\s*$")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])")
_SIGNS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | {"≥": ">=", "≤": "<=", "&": " and "}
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
    "femenino mulher mulheres feminino weiblich frau frauen "
    "kvinnor kvinner kvinder naiset vrouwen femmine"
)
MALE = vocabulary(
    "m h male males man men boy boys homme hommes masculin garcons hombre hombres varones "
    "masculino homem homens mannlich maennlich mann manner maenner menn mænd miehet mannen maschi"
)
TOTAL = vocabulary(
    "t tl hm mf tot total totals totaux totales totais all both persons sum ensemble tous todos "
    "todas ambos insgesamt gesamt zusammen summe alle beide totalt totaal totale subtotal"
)
# Words that stand beside one of TOTAL, as in "All ages" and "Les deux sexes".
BESIDE_TOTAL = vocabulary(
    "grand general geral sex sexes sexos gender genders age ages edades idades las as os les deux "
    "people population poblacion populacao bevolkerung regions areas years combined geschlechter "
    "altersgruppen person groups"
)
UNKNOWN = vocabulary(
    "unk unknown notstated notreported notknown unstated unspecified notspecified ns nd inconnu "
    "nondeclare nonprecise desconocido desconocida noespecificado noespecificada nodeclarada "
    "ignorado ignorada desconhecido desconhecida naodeclarada unbekannt ohneangabe dontknow "
    "nondetermine"
)
# Marks a row or column that holds a statistic of the table, not a part of it.
STATISTIC = vocabulary(
    "median mean average ratio percent percentage pct % mediane moyen rapport mediana media "
    "promedio razon razao porcentaje pourcentage durchschnittsalter medianalter anteil prozent "
    "tfr gfr cbr isf icf tgf"
)
MONTHS = vocabulary(
    "jan(?:uary?|vier|eiro)?|ene(?:ro)? fe[bv](?:ruary?|rero|rier|ereiro)? mar(?:ch|s|zo?|co)?|mrz "
    "a[pvb]r(?:il)? ma[iy]o? jun[eih]?o?|juin jul[yih]?o?|juil(?:let)? "
    "aug(?:ust)?|aout?|ago(?:sto)? se[pt](?:t?i?emb(?:er|re|ro)|t)? o[cku]t(?:ober|[ou]br[eo])? "
    "nov(?:i?emb(?:er|re|ro))? d[ei][cz](?:i?emb(?:er|re|ro))?"
)

# The names of each key's column. Of two columns, that with the earlier name is taken.
_KEY_NAMES = {
    "scenario": vocabulary("scenario"),
    "origin": vocabulary("origin from orig origine origen origem herkunft von fromregion"),
    "destination": vocabulary("destination to dest destino ziel nach toregion"),
    "parent": vocabulary("parent parentcode parentregion parentid padre pai ubergeordnet"),
    "from": vocabulary("from fromgroup origin von"),
    "to": vocabulary("to togroup destination nach"),
    "old": vocabulary("old oldcode oldregion from before"),
    "new": vocabulary("new newcode newregion to after"),
    "cd4": vocabulary("cd4 cd4atstart cd4count cd4stage"),
    "months": vocabulary("months monthsonart"),
    "draw": vocabulary("draw trajectory traj simulation sim iteration"),
    "year_width": vocabulary("yearwidth"),
    "age_width": vocabulary("agewidth"),
    "duration": vocabulary("duration yearssinceinfection duree duracion duracao dauer"),
    "sex": vocabulary("sex gender sexe genre sexo genero geschlecht kon sukupuoli geslacht sesso"),
    "year": vocabulary(
        "period year years timeperiod time date refdate referencedate yr annee periode ano anio "
        "periodo fecha data jahr zeitraum stichtag datum zeit ar tid vuosi jaar anno"
    ),
    "age": vocabulary(
        "age ages agegroup agegroups agegrp grupoetario faixaetaria alder ika leeftijd x"
    ),
}
_BESIDE_AGE = (
    "(group(ed|es?|s)?|grupos?|gruppen?|band|classe?|range|tranche|start|years?|jahre|single|"
    "simples?|quinquenal(es)?|completed|last|birthday|revolu|mother|madre|mere|of|in|la|d[ei]?){0,4}"
)
_AGE = re.compile(f"{_BESIDE_AGE}(ages?|edad(es)?|idades?|alters?|eta){_BESIDE_AGE}")
_PLACES = (
    "region|reg|area|geo|geography|location|loc|country|state|st|province|district|county|cty|"
    r"municipality|city|council|adm(in)?\d|nuts\d?|lad\d*|pays|departement|commune|pais|provincia|"
    "departamento|municipio|distrito|estado|entidad|comuna|regiao|concelho|uf|land|bundesland|"
    "kreis|gemeinde|gebiet|refarea|geographicarea|kommun|ward|parish|territory|"
    "alue|kunta|kanton|fylke|gemeente|regio|comune"
)
_CODES = "p?code|cd|id|fips|codigo|cod|ags|iso3?"
_NAMES = "name|nm|nom|nombre|nome|label"
_REGION_CODE = re.compile(f"({_PLACES})?({_CODES})|({_CODES})({_PLACES})")
_REGION_NAME = re.compile(f"({_PLACES})?({_NAMES})(en|fr|es|pt|de)?")
_REGION = re.compile(f"({_PLACES})(e?[rs]?|n)|(count|countr|cit|municipalit)ies|.*countryorarea")
# "Age (years)", "Age group 3 6": a unit or the numbers of footnotes after a name.
_AFTER_NAME = re.compile(r"\s*\([^()\d]*\)$|\s*\(as of[^()]*\)$|(?<=group)(\s\d)+$")

REGION_RANK, CODE_RANK, PLACE_RANK, NAME_RANK = range(4)


@functools.lru_cache(maxsize=4096)
def key_named(heading: str, among: tuple[str, ...] = ()) -> tuple[str, int] | None:
    """The key that a column of this name holds, and its rank among the names of that key.

    Where keys share a name, as origin and from do, one of `among` is taken.
    """
    name = squeezed(_AFTER_NAME.sub("", heading[:LONGEST_LABEL]))
    for key in (*among, "region", *_KEY_NAMES):
        if name in (names := _KEY_NAMES.get(key, (key,))):
            return key, names.index(name)
    if _AGE.fullmatch(name):
        return "age", _KEY_NAMES["age"].index("agegrp")
    for rank, pattern in (
        (CODE_RANK, _REGION_CODE),
        (PLACE_RANK, _REGION),
        (NAME_RANK, _REGION_NAME),
    ):
        if pattern.fullmatch(name):
            return "region", rank
    first, *translations = re.split(r"[/\n]", heading[:LONGEST_LABEL])
    is_translated = {*map(key_of, translations)} == {key_of(first)} if translations else False
    return key_named(first, among) if is_translated else None


def key_of(heading: str) -> str | None:
    return named[0] if (named := key_named(heading)) else None


def without(tokens: list[str], names: Collection[str]) -> list[str]:
    """The words that are left when those that spell one of `names` are taken out."""
    for length in range(min(len(tokens), 5), 0, -1):
        for start in range(len(tokens) - length + 1):
            if "".join(tokens[start : start + length]) in names:
                return without(tokens[:start] + tokens[start + length :], names)
    return tokens


def sex_of(label: str) -> str | None:
    """The sex of a label such as "Females", "Total males" or "Male (persons)"."""
    word = "".join(w for w in plain(label).split() if w not in (*TOTAL, *BESIDE_TOTAL, "+"))
    return "female" if word in FEMALE else "male" if word in MALE else None


def sex_in(title: str) -> str | None:
    """The one sex that a title such as "MYE2 - Females" spells out; "total" for both."""
    said = [word for word in plain(title).split() if len(word) > 2]
    sexes = {sex for word in said if (sex := sex_of(word))}
    return "total" if len(sexes) > 1 else next(iter(sexes), None)


def is_total(label: str) -> bool:
    words = [word for word in plain(label).split() if word not in BESIDE_TOTAL or word == "deux"]
    return bool(words) and all(word in TOTAL or word == "deux" for word in words)


def is_unknown(label: str) -> bool:
    words = plain(label).split()
    return "".join(w for w in words if w not in ("age", "edad", "idade", "alter")) in UNKNOWN


def is_statistic(label: str) -> bool:
    return is_extract(label) or any(word in STATISTIC for word in plain(label).split())


def is_extract(label: str) -> bool:
    """Whether it counts some of the people of another row again."""
    return bool(re.match("(of which|of whom|darunter|dont|de los cuales|dos quais) ", plain(label)))
