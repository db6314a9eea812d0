(define (domain defender)
  (:requirements :strips :typing :negative-preconditions)
  (:types host room)
  (:predicates (defender-in ?r - room) (door ?from ?to - room) (housed ?h - host ?r - room)
               (owned ?h - host) (patched ?h - host))

  (:action walk
    :parameters (?from ?to - room)
    :precondition (and (defender-in ?from) (door ?from ?to))
    :effect (and (not (defender-in ?from)) (defender-in ?to)))

  (:action patch
    :parameters (?h - host ?r - room)
    :precondition (and (defender-in ?r) (housed ?h ?r) (not (owned ?h)))
    :effect (patched ?h)))
