; However many buckets there are, the painter can spoil only one block.
(define (domain painted-blocks-hard-preventer)
  (:requirements :strips :typing :negative-preconditions)
  (:types block room)
  (:predicates
    (painter-in ?r - room)
    (door ?from ?to - room)
    (workshop ?r - room)
    (bucket-in ?r - room)
    (carrying)
    (clear ?b - block)
    (painted ?b - block)
    (sabotaged))

  (:action walk
    :parameters (?from ?to - room)
    :precondition (and (painter-in ?from) (door ?from ?to))
    :effect (and (not (painter-in ?from)) (painter-in ?to)))

  (:action take-bucket
    :parameters (?r - room)
    :precondition (and (painter-in ?r) (bucket-in ?r) (not (carrying)) (not (sabotaged)))
    :effect (and (carrying) (not (bucket-in ?r))))

  (:action paint
    :parameters (?b - block ?r - room)
    :precondition (and (painter-in ?r) (workshop ?r) (carrying) (clear ?b) (not (painted ?b)))
    :effect (and (painted ?b) (not (carrying)) (sabotaged))))
