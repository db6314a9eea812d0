; A team's budget covers every bin up to its own.
(define (domain human-resources)
  (:requirements :strips :typing :negative-preconditions)
  (:types university graduate team slot bin)
  (:predicates
    (contacted ?u - university)
    (neighbour ?from ?to - university)
    (thwarted ?u - university)
    (studies ?g - graduate ?u - university)
    (free-slot ?g - graduate ?s - slot)
    (accepts ?g - graduate ?t - team)
    (salary ?g - graduate ?b - bin)
    (covers ?t - team ?b - bin)
    (next ?lower ?higher - bin)
    (scheduled ?g - graduate)
    (interviewed ?g - graduate)
    (hired ?g - graduate))

  (:action contact
    :parameters (?from ?to - university)
    :precondition (and (contacted ?from) (neighbour ?from ?to)
                       (not (contacted ?to)) (not (thwarted ?to)))
    :effect (contacted ?to))

  (:action schedule
    :parameters (?g - graduate ?s - slot ?u - university)
    :precondition (and (contacted ?u) (not (thwarted ?u)) (studies ?g ?u) (free-slot ?g ?s))
    :effect (and (scheduled ?g) (not (free-slot ?g ?s))))

  (:action interview
    :parameters (?g - graduate)
    :precondition (scheduled ?g)
    :effect (and (interviewed ?g) (not (scheduled ?g))))

  (:action raise-budget
    :parameters (?t - team ?lower ?higher - bin)
    :precondition (and (covers ?t ?lower) (next ?lower ?higher) (not (covers ?t ?higher)))
    :effect (covers ?t ?higher))

  (:action hire
    :parameters (?g - graduate ?t - team ?u - university ?offer - bin)
    :precondition (and (interviewed ?g) (studies ?g ?u) (not (thwarted ?u))
                       (salary ?g ?offer) (accepts ?g ?t) (covers ?t ?offer))
    :effect (and (hired ?g) (not (interviewed ?g)))))
