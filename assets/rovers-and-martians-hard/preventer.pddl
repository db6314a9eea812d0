; The jammer has one charge, and a theft uses it up as a jam does.
(define (domain rovers-and-martians-hard-preventer)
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
    :precondition (and (martian-at ?w) (sample-at ?s ?w) (jammer-ready))
    :effect (and (not (sample-at ?s ?w)) (not (jammer-ready))))

  (:action jam
    :parameters (?w - waypoint)
    :precondition (and (martian-at ?w) (link ?w) (jammer-ready))
    :effect (and (not (link ?w)) (not (jammer-ready)))))
