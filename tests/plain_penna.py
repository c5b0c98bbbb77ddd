"""The Penna model and its variants, one individual at a time, straight from the rules.

It is slow, shares no code with pennajax, and takes a model only as a bag of parameters.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass


@dataclass(eq=False)
class Individual:
    strings: list  # one or two sets of defective loci, counted from 1
    threshold: float
    male: bool
    mother: "Individual | None" = None
    age: int = 0
    alive: bool = True


class PlainPenna:
    def __init__(self, model, seed, initial_density=0.1):
        self.model, self.random = model, random.Random(seed)
        self.deaths, self.births = Counter(), 0
        clean = [frozenset()] * (2 if model.sexual else 1)
        founders = round(initial_density * model.capacity)
        self.living = [self.newborn(clean, None) for _ in range(founders)]

    @property
    def n(self):
        youngest = 0 if self.model.census == "after_births" else 1
        return sum(one.age >= youngest for one in self.living)

    def step(self):
        self.die()
        self.lose_orphans()
        self.breed()

    def die(self):
        density = self.n / self.model.capacity
        self.remove({one: self.fate(one, density) for one in self.living})

    def lose_orphans(self):
        self.remove(
            {
                one: "orphaned"
                for one in self.living
                if one.age < self.model.parental_care and one.mother and not one.mother.alive
            }
        )

    def remove(self, fates):
        for one, cause in fates.items():
            if cause:
                one.alive, one.mother = False, None
                self.deaths[cause] += 1
        self.living = [one for one in self.living if one.alive]

    def fate(self, one, density):
        model = self.model
        weights = model.crowding_weights or [1]
        if self.happens(density * weights[min(one.age, len(weights) - 1)]):
            return "crowding"
        one.age += 1
        if one.age > model.genome_length:
            return "old_age"
        excess = sum(locus <= one.age for locus in self.acting(one)) - one.threshold
        if model.softness:
            if not self.happens(1 / (1 + math.exp((excess + 0.5) / model.softness))):
                return "genetic"
        elif excess >= 0:
            return "genetic"
        if one.age >= model.hunted_from and self.happens(model.hunting):
            return "hunting"
        return None

    def acting(self, one):
        first, last = one.strings[0], one.strings[-1]
        return first & last | (first | last) & set(self.model.dominant_loci)

    def breed(self):
        model = self.model
        first, last = model.maturity, model.last_birth_age or math.inf
        youngest, oldest = model.mate_ages or (first, last)
        males = [one for one in self.living if one.male and youngest <= one.age <= oldest]
        mothers = [one for one in self.living if not one.male and first <= one.age <= last]
        for mother in mothers if males or not model.sexual else []:
            parents = [mother, self.random.choice(males)] if model.sexual else [mother]
            for _ in range(self.rounded(model.birth_rate)):
                strings = [self.mutated(self.gamete(parent)) for parent in parents]
                self.living.append(self.newborn(strings, mother))
                self.births += 1

    def gamete(self, parent):
        if not self.model.sexual:
            return parent.strings[0]
        head, tail = self.random.sample(parent.strings, 2)
        if not self.happens(self.model.crossover):
            return head
        cut = self.random.randint(1, self.model.genome_length - 1)
        return {locus for locus in head if locus <= cut} | {locus for locus in tail if locus > cut}

    def mutated(self, string):
        for _ in range(self.rounded(self.model.mutations)):
            hit = {self.random.randint(1, self.model.genome_length)}
            string = string ^ hit if self.model.back_mutation else string | hit
        return string

    def newborn(self, strings, mother):
        threshold = self.model.threshold or math.inf
        if self.model.inherit_threshold and mother:
            threshold = mother.threshold
        elif isinstance(threshold, tuple):
            threshold = self.random.randint(*threshold)
        return Individual(strings, threshold, self.model.sexual and self.happens(0.5), mother)

    def rounded(self, rate):
        return math.floor(rate) + self.happens(rate % 1)

    def happens(self, probability):
        return self.random.random() < probability


def step_world(places, matrix):
    """One step of several `PlainPenna`s, after which each one moves by `matrix[origin]`."""
    for rule in (PlainPenna.die, PlainPenna.lose_orphans, PlainPenna.breed):
        for place in places:
            rule(place)
    arrivals = [[] for _ in places]
    for place, chances in zip(places, matrix, strict=True):
        for one in place.living:
            place.random.choices(arrivals, chances)[0].append(one)
    for place, living in zip(places, arrivals, strict=True):
        place.living = living
