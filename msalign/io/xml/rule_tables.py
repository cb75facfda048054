"""A layout's rules as arrays that kernels can read, and the search for an element's rule.

A rule (`layout.Rule`) says what to take from the XML elements of one name, and has child rules for
the elements inside them. It may have a *condition*: an attribute that the element must have, with a
certain value or with any. A *target* is the place where a value is to be stored.

In the tables, rules are numbered, and so are *words*: the names and values that the rules mention.
`data` is a piece of the file as bytes.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msalign.io.xml.layout import Rule
from msalign.io.xml.tokens import NAME_TO_VALUE, AttributeSpans, starts_with
from msalign.model.arrays import Bytes, Ints
from msalign.runtime.jit import helper

# The number of the rule that stands for the list. Its only child is rule 1, the record.
LIST_RULE = 0
# In place of a rule's number, for an element that is ignored with all that it holds.
NO_RULE = -1
# In place of an attribute's index, if the tag lacks it.
NO_ATTRIBUTE = -1
# In place of a word's number, where a rule has no condition or takes any value.
_NO_WORD = -1


class RuleTables(NamedTuple):
    """The rules of a record, as arrays."""

    # Word w is `letters[word_starts[w]:word_starts[w + 1]]`.
    letters: Bytes
    word_starts: Ints
    # Per rule: the words for its element's name and for its condition's attribute and value.
    element: Ints
    condition_attribute: Ints
    condition_value: Ints
    # Per rule, as in `layout.Rule`.
    action: Ints
    text_target: Ints
    # Rule r has the child rules from `first_child[r]` up to `first_child[r + 1]`.
    first_child: Ints
    # Likewise for its wanted attributes, which index the next two arrays.
    first_attribute: Ints
    # Per wanted attribute: the word for its name, and its target.
    attribute_name: Ints
    attribute_target: Ints


def rule_tables(record: Rule) -> RuleTables:
    """Return the tables for a list of records that follow this rule."""
    rules = [Rule("", children=(record,))]
    # The list grows while it is walked, so that each rule's children get consecutive numbers.
    for rule in rules:
        rules.extend(rule.children)
    number_of_word: dict[bytes, int] = {}

    def word_numbers(words: Iterable[str | None]) -> Ints:
        """Return the number of each word, and give new words the next free ones."""
        numbers = []
        for word in words:
            if word is None:
                numbers.append(_NO_WORD)
            else:
                numbers.append(number_of_word.setdefault(word.encode(), len(number_of_word)))
        return np.array(numbers, np.int64)

    conditions = [rule.condition or (None, None) for rule in rules]
    wanted = [pair for rule in rules for pair in rule.attribute_targets.items()]
    element = word_numbers(rule.element for rule in rules)
    condition_attribute = word_numbers(attribute for attribute, _ in conditions)
    condition_value = word_numbers(value for _, value in conditions)
    attribute_name = word_numbers(name for name, _ in wanted)
    child_counts = [len(rule.children) for rule in rules]
    attribute_counts = [len(rule.attribute_targets) for rule in rules]
    return RuleTables(
        letters=np.frombuffer(b"".join(number_of_word), np.uint8),
        word_starts=np.cumsum([0, *map(len, number_of_word)]),
        element=element,
        condition_attribute=condition_attribute,
        condition_value=condition_value,
        action=np.array([rule.action for rule in rules], np.int64),
        text_target=np.array([rule.text_target for rule in rules], np.int64),
        first_child=np.cumsum([LIST_RULE + 1, *child_counts], dtype=np.int64),
        first_attribute=np.cumsum([0, *attribute_counts], dtype=np.int64),
        attribute_name=attribute_name,
        attribute_target=np.array([target for _, target in wanted], np.int64),
    )


@helper
def _is_word(data: Bytes, start: int, end: int, rules: RuleTables, word: int) -> bool:
    """Tell whether `data[start:end]` is the word with this number."""
    word_start, word_end = rules.word_starts[word], rules.word_starts[word + 1]
    if end - start != word_end - word_start:
        return False
    return starts_with(data, start, rules.letters, word_start, word_end)


@helper
def find_attribute(
    data: Bytes, attributes: AttributeSpans, attribute_count: int, rules: RuleTables, word: int
) -> int:
    """Return the index of a tag's attribute whose name is this word, or NO_ATTRIBUTE."""
    for index in range(attribute_count):
        if _is_word(data, attributes.name_start[index], attributes.name_end[index], rules, word):
            return index
    return NO_ATTRIBUTE


@helper
def find_rule(
    data: Bytes,
    name_start: int,
    name_end: int,
    attributes: AttributeSpans,
    attribute_count: int,
    rules: RuleTables,
    parent_rule: int,
) -> int:
    """Return the first child of `parent_rule` that matches an element, or NO_RULE.

    The element is named `data[name_start:name_end]`, and has the first `attribute_count` of
    `attributes`.
    """
    element = _NO_WORD
    name_matches = False
    tested = NO_ATTRIBUTE
    for rule in range(rules.first_child[parent_rule], rules.first_child[parent_rule + 1]):
        # Rules for one element stand together and test the same attribute, so the name is compared
        # and the attribute is looked up only for the first of them.
        if rules.element[rule] != element:
            element = rules.element[rule]
            name_matches = _is_word(data, name_start, name_end, rules, element)
            if name_matches:
                tested_name = rules.condition_attribute[rule]
                if tested_name == _NO_WORD:
                    return rule
                tested = find_attribute(data, attributes, attribute_count, rules, tested_name)
        if name_matches and tested != NO_ATTRIBUTE:
            wanted_value = rules.condition_value[rule]
            if wanted_value == _NO_WORD:
                return rule
            value_start = attributes.name_end[tested] + NAME_TO_VALUE
            if _is_word(data, value_start, attributes.value_end[tested], rules, wanted_value):
                return rule
    return NO_RULE
