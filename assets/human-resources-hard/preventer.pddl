; The rival can thwart one university or book one slot, and not both.
(define (domain human-resources-hard-preventer)
  (:requirements :strips :typing :negative-preconditions)
  (:types university graduate slot)
  (:predicates
    (rival-at ?u - university)
    (neighbour ?from ?to - university)
    (thwarted ?u - university)
    (studies ?g - graduate ?u - university)
    (free-slot ?g - graduate ?s - slot)
    (sabotaged))

  (:action visit
    :parameters (?from ?to - university)
    :precondition (and (rival-at ?from) (neighbour ?from ?to))
    :effect (and (not (rival-at ?from)) (rival-at ?to)))

  (:action thwart
    :parameters (?u - university)
    :precondition (and (rival-at ?u) (not (sabotaged)))
    :effect (and (thwarted ?u) (sabotaged)))

  (:action book
    :parameters (?g - graduate ?s - slot ?u - university)
    :precondition (and (rival-at ?u) (not (sabotaged)) (studies ?g ?u) (free-slot ?g ?s))
    :effect (and (not (free-slot ?g ?s)) (sabotaged))))
