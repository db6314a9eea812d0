; A river tile is one that is not free although nobody stands on it.
(define (domain police-control)
  (:requirements :strips :typing :negative-preconditions)
  (:types tile booth)
  (:predicates
    (seeker-at ?t - tile)
    (free ?t - tile)
    (adjacent ?from ?to - tile)
    (booth-at ?b - booth ?t - tile)
    (tapped ?b - booth)
    (called))

  (:action move
    :parameters (?from ?to - tile)
    :precondition (and (seeker-at ?from) (adjacent ?from ?to) (free ?to))
    :effect (and (not (seeker-at ?from)) (seeker-at ?to) (free ?from) (not (free ?to))))

  (:action call
    :parameters (?b - booth ?t - tile)
    :precondition (and (seeker-at ?t) (booth-at ?b ?t) (not (tapped ?b)))
    :effect (called)))
