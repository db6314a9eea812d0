(define (domain rovers-and-martians-preventer)
  (:requirements :strips :typing :negative-preconditions :equality)
  (:types waypoint result - object
          sample - result)
  (:predicates
    (martian-at ?w - waypoint)
    (sample-at ?s - sample ?w - waypoint)
    (link ?w - waypoint)
    (jammer-ready))

  (:action leap
    :parameters (?from ?to - waypoint)
    :precondition (and (martian-at ?from) (not (= ?from ?to)))
    :effect (and (not (martian-at ?from)) (martian-at ?to)))

  (:action steal
    :parameters (?s - sample ?w - waypoint)
    :precondition (and (martian-at ?w) (sample-at ?s ?w))
    :effect (not (sample-at ?s ?w)))

  (:action jam
    :parameters (?w - waypoint)
    :precondition (and (martian-at ?w) (link ?w) (jammer-ready))
    :effect (and (not (link ?w)) (not (jammer-ready)))))
