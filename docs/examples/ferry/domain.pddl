(define (domain ferry)
  (:requirements :adl)
  (:types port crate pilot)
  (:predicates
    (at ?p - port) (route ?from ?to - port) (rough ?p - port)
    (in ?c - crate ?p - port) (loaded ?c - crate)
    (waits ?p - pilot ?where - port) (aboard ?p - pilot))

  (:action sail
    :parameters (?from ?to - port)
    :precondition (and (at ?from) (or (route ?from ?to) (route ?to ?from))
                       (or (not (rough ?to)) (exists (?p - pilot) (aboard ?p))))
    :effect (and (not (at ?from)) (at ?to)
                 (forall (?c - crate) (when (loaded ?c) (and (not (in ?c ?from)) (in ?c ?to))))))

  (:action load
    :parameters (?c - crate ?p - port)
    :precondition (and (at ?p) (in ?c ?p) (not (loaded ?c)))
    :effect (loaded ?c))

  (:action hire
    :parameters (?p - pilot ?where - port)
    :precondition (and (at ?where) (waits ?p ?where))
    :effect (and (aboard ?p) (not (waits ?p ?where)))))
