"""What the name of a column says about it, in English, Portuguese and German."""

import difflib
import functools
import re
import unicodedata

_BATCH_WORDS = (
    "batch lot group heat melt material alloy operator machine rig lote grupo charge gruppe"
)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _words(
    "h hr hrs hour hours hora horas stunden s sec secs seconds segundos sekunden ms min mins "
    "minutes minutos minuten d day days dia dias tage weeks semanas wochen month months mes meses "
    "monate year years anos jahre cycle cycles kcycles kilocycles ciclo ciclos zyklen km miles "
    "milhas revolutions revs mpa kpsi ksi psi kn"
)
_TIME = (_UNITS - _words("s d min ms mpa kpsi ksi psi kn")) | _words(
    "time times t ti life lives lifetime lifetimes ttf nf age duration mileage futime tempo tempos "
    "vida vidas duracao idade zeit lebensdauer ausfallzeit laufzeit dauer lastwechsel lastspiele "
    "schwingspiele lastspielzahl schwingspielzahl"
)
# Words that may stand beside a word for time, as in "cycles to failure" or "tempo de vida".
_FILLER = _UNITS | _words(
    "to of in at the until failure failures fail failed fatigue survival event observed operating "
    "service test running elapsed total number no n num count thousand thousands million millions "
    "k i x 10 1000 e3 de do da em ate a o falha falhas fadiga ruptura sobrevivencia util numero "
    "mil milhares bis zum ausfall bruch"
)
_BOUND_FILLER = _TIME | _UNITS | _words("bound limit end endpoint interval limite lim grenze")
_LOWER = _words("lower left low lo lb inferior inf esquerda untere untergrenze")
_UPPER = _words("upper right high hi ub superior sup direita obere obergrenze")

_LABELS = (
    "id index idx i no nr obs row rownames unnamed unit item serial specimen sample part coupon "
    "amostra corpodeprova cp peca unidade ordem probe"
)
_CONDITIONS = (
    "batch lot group sex treatment stress load temperature temp voltage operator machine rig lote "
    "grupo sexo tratamento tensao carga temperatura charge gruppe spannung"
)
_NAMES = {
    "event": "event failed failure fail dead death died observed uncensored broken broke fractured "
    "delta evento falha falhou morte obito ausfall ausgefallen ereignis bruch",
    "status": "status",
    "censored": "censored rightcensored suspended suspension runout survived survivor censurado "
    "censurada suspenso suspensa suspensao zensiert durchlaufer",
    # Written with 1 for a failure in some books and with 1 for a survivor in others.
    "censor": "censor cens censoring censorship censura cnsr zensur zensierung",
    # Taken for a status only when the cells look like one.
    "state": "c d e f s fs state result outcome flag indicator estado situacao resultado "
    "indicador zustand ergebnis",
    "removed": "removed removal removals withdrawn withdrawal withdrawals removidos removidas "
    "removido removida remocoes remocao retirados retiradas retirado retirada entfernt entnommen",
    "r": "r ri",
    "count": "count counts qty quantity contagem quantidade qtd qtde anzahl haufigkeit",
    "failures": "failures events deaths falhas eventos ausfalle",
    "suspensions": "suspensions survivors runouts censurados censuradas censuras suspensos "
    "suspensoes",
    # Counts in one file, and serial numbers, masses or loading frequencies in the next.
    "n": "n ni num number numero units unidades items specimens pecas weight weights w wt peso "
    "freq frequency frequencies frequencia atrisk nrisk",
    "entry": "entry start begin from truncation truncated entrada inicio",
    "other": f"{_LABELS} {_CONDITIONS} date data datum",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
STATUS_KINDS = ("event", "status", "censored", "censor", "state")
_QUALIFIERS = _words("is has was flag indicator code indicador de ind unit units unidades")
_NUMBER_OF = _words("n no num number numero of de")
_NUMBERING = _words(f"{_LABELS} number numero sn test run ensaio versuch")
_NOT_ENGLISH = _words(
    "tempo tempos vida vidas ciclo ciclos hora horas dias meses anos falha falhas duracao inferior "
    "censurado removidos amostra zeit lebensdauer zyklen stunden lastwechsel ausfall anzahl"
)
_SPELLINGS = sorted(
    name for name, kind in _KINDS.items() if kind not in ("other", "state", "n") and len(name) > 4
)
_RUNNING = _words(
    "censored censoring suspended suspension suspensions runout runouts survivor survivors "
    "survived unfailed censurado censurados censura censuras suspensos suspensoes zensiert "
    "durchlaufer"
)
_FAILED = _words("failure failures failed fail nf falha falhas ausfall ausfalle ausfallzeit bruch")
_CAUSES = _words(
    "cause causes mode modes mechanism causa modo mecanismo ursache ausfallursache ausfallart "
    "ausfallmodus fehlerart fehlerursache versagensart schadensart schadensursache bruchart"
)
_DEGREES = re.compile(r"T ?[(\[]([°º] ?[CFKR]|[℃℉CFK])[)\]]")
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def fold(text: str) -> str:
    """Lower case, without accents or outer spaces."""
    if text.isascii():
        return text.lower().strip()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def words_of(name: str) -> list[str]:
    """The words of a name, leaving out what is in brackets."""
    bare = BRACKETS.sub(" ", name[:200]).strip() or name[:200]
    return re.findall(r"[^\W_]+", fold(bare))


def all_words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(_camel_case_apart(name[:200])))


@functools.lru_cache(maxsize=1024)
def kind_of(name: str) -> str | None:
    """ "time", "lower", "upper", a key of `_NAMES`, or None for an unfamiliar name."""
    if "hz" in fold(name) or _DEGREES.fullmatch(name):  # A frequency is no count, T (°C) no time.
        return "other"
    if suggests_ratio(name) and "r" in all_words(name):
        return "other"
    words = words_of(_camel_case_apart(name))
    kind = _kind_of_words(words_of(name)) or _kind_of_words(words)
    counting = kind in (None, "state") and any(_KINDS.get(word) in ("n", "count") for word in words)
    return "n" if counting else kind


def _kind_of_words(words: list[str]) -> str | None:
    present = set(words)
    if not words:
        return None
    if "".join(words) in _KINDS:
        return _KINDS["".join(words)]
    for bound, marks in (("lower", _LOWER), ("upper", _UPPER)):
        if present & marks and present <= marks | _BOUND_FILLER:
            return bound
    if present & _TIME and present <= _TIME | _FILLER:
        return "time"
    kinds = {_KINDS.get(word) for word in words if word not in _QUALIFIERS | _NUMBER_OF | _TIME}
    if "other" in kinds and kinds <= {"other", None} and _KINDS.get(words[0]) == "other":
        return "other"
    if len(kinds) == 2 and "status" in kinds:  # "failure status", "censoring status"
        kinds.discard("status")
    if len(kinds) != 1 or (present & _TIME and kinds != {"entry"}):
        return None
    kind = kinds.pop()
    if present & _NUMBER_OF - {"de"}:
        # "No failure" is not a number of failures.
        counted = {"event": "failures", "censored": "suspensions"}
        return None if "no" in present and kind in counted else counted.get(kind or "", kind)
    return kind


def outcome_listed(name: str) -> str | None:
    """ "failed" or "running", if a name such as "runout times" could head the lives of either."""
    joined = re.sub(r"(?i)\b(run)[ _-](outs?)\b", r"\1\2", _camel_case_apart(name))
    words = set(words_of(joined))
    if not words <= _TIME | _FILLER | _FAILED | _RUNNING | {"right", "data"}:
        return None
    if words & {"no", "n", "num", "number", "numero", "count"} and not words & _TIME:
        return None
    return "running" if words & _RUNNING else "failed" if words & _FAILED else None


def mentions_time(name: str) -> bool:
    return bool(set(all_words(name)) & _TIME)


def names_censoring(name: str) -> bool:
    return bool(set(all_words(name)) & {"censoring", "censura"})


def names_causes(name: str) -> bool:
    """Whether a name such as "failure mode" or "tipo de falha" heads the causes of failure."""
    words = set(words_of(_camel_case_apart(name)))
    kinds, failure = _words("type tipo reason motivo"), _FAILED | _words("fracture death ruptura")
    is_named = words & _CAUSES or (words & kinds and words & failure)
    return bool(is_named) and words <= _CAUSES | kinds | failure | _words("of for de da root code")


def resembles(name: str) -> str | None:
    """The familiar name that an unfamiliar one contains or nearly spells."""
    for word in words_of(name):
        if nearest := difflib.get_close_matches(word, _SPELLINGS, n=1, cutoff=0.8):
            return nearest[0]
    return None


def suggests_label(name: str) -> bool:
    """Whether a column of different numbers under this name would only identify the rows."""
    words = words_of(_camel_case_apart(name))
    return "".join(words) in _NUMBERING or set(words) <= _NUMBERING | _words("0 de do of")


def suggests_condition(name: str) -> bool:
    others = "condition material alloy strain amplitude celsius kelvin smax sigma ratio"
    known = _words(f"{_CONDITIONS} {others}")
    return bool(set(words_of(_camel_case_apart(name))) & known)


def suggests_ratio(name: str) -> bool:
    known = "ratio razao verhaltnis spannungsverhaltnis lastverhaltnis"
    return bool(set(all_words(name)) & _words(known))


def suggests_entry(name: str) -> bool:
    words = words_of(_camel_case_apart(name))
    return "".join(words) == "t0" or bool(set(words) & _words(_NAMES["entry"]))


def _camel_case_apart(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


def is_unit(text: str) -> bool:
    """Whether a cell could stand in a row of units under the header."""
    known = fold(text) in _UNITS or fold(text) in ("°c", "°f", "kv", "gpa", "%")
    return text in ("", "-") or bool(BRACKETS.fullmatch(text)) or known


def suggests_decimal_comma(header: list[str]) -> bool:
    return any(word in _NOT_ENGLISH for name in header for word in words_of(name))


def suggests_batch(name: str) -> bool:
    """Whether 1, 2 and 3 under this name would be labels, and not amounts."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return any(word.lower() in _BATCH_WORDS.split() for word in words)
