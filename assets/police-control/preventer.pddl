(define (domain police-control-preventer)
  (:requirements :strips :typing :negative-preconditions)
  (:types tile booth)
  (:predicates
    (patrol-at ?t - tile)
    (free ?t - tile)
    (adjacent ?from ?to - tile)
    (police-station ?t - tile)
    (tapped ?b - booth))

  (:action move
    :parameters (?from ?to - tile)
    :precondition (and (patrol-at ?from) (adjacent ?from ?to) (free ?to))
    :effect (and (not (patrol-at ?from)) (patrol-at ?to) (free ?from) (not (free ?to))))

  (:action tap
    :parameters (?b - booth ?t - tile)
    :precondition (and (patrol-at ?t) (police-station ?t) (not (tapped ?b)))
    :effect (tapped ?b)))
