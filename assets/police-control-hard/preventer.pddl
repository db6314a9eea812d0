; Where there are booths, the patrol can tap only one.
(define (domain police-control-hard-preventer)
  (:requirements :strips :typing :negative-preconditions)
  (:types tile booth)
  (:predicates
    (patrol-at ?t - tile)
    (free ?t - tile)
    (adjacent ?from ?to - tile)
    (police-station ?t - tile)
    (tapped ?b - booth)
    (sabotaged))

  (:action move
    :parameters (?from ?to - tile)
    :precondition (and (patrol-at ?from) (adjacent ?from ?to) (free ?to))
    :effect (and (not (patrol-at ?from)) (patrol-at ?to) (free ?from) (not (free ?to))))

  (:action tap
    :parameters (?b - booth ?t - tile)
    :precondition (and (patrol-at ?t) (police-station ?t) (not (sabotaged)))
    :effect (and (tapped ?b) (sabotaged))))
