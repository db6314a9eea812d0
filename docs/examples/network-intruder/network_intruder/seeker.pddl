(define (domain intruder)
  (:requirements :strips :typing :negative-preconditions)
  (:types host)
  (:predicates (linked ?from ?to - host) (owned ?h - host) (scanned ?h - host)
               (patched ?h - host) (copied ?h - host))

  (:action scan
    :parameters (?from ?to - host)
    :precondition (and (owned ?from) (linked ?from ?to))
    :effect (scanned ?to))

  (:action break-in
    :parameters (?h - host)
    :precondition (and (scanned ?h) (not (patched ?h)))
    :effect (owned ?h))

  (:action copy
    :parameters (?h - host)
    :precondition (owned ?h)
    :effect (copied ?h)))
