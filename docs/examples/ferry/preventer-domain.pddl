; The witch can raise one storm, and only once she has lured every pilot away.
(define (domain witch)
  (:requirements :adl)
  (:types port pilot)
  (:predicates (rough ?p - port) (open-sea ?p - port) (waits ?p - pilot ?where - port))

  (:action lure
    :parameters (?p - pilot)
    :effect (forall (?where - port) (not (waits ?p ?where))))

  (:action storm
    :parameters (?p - port)
    :precondition (and (open-sea ?p)
                       (not (exists (?other - port) (rough ?other)))
                       (forall (?pilot - pilot ?where - port) (not (waits ?pilot ?where))))
    :effect (rough ?p)))
