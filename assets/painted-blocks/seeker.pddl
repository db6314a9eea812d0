(define (domain painted-blocks)
  (:requirements :strips :typing :negative-preconditions :equality)
  (:types block)
  (:predicates
    (on ?top ?below - block)
    (on-table ?b - block)
    (clear ?b - block)
    (holding ?b - block)
    (arm-empty)
    (painted ?b - block))

  (:action pick-up
    :parameters (?b - block)
    :precondition (and (on-table ?b) (clear ?b) (arm-empty) (not (painted ?b)))
    :effect (and (holding ?b) (not (on-table ?b)) (not (clear ?b)) (not (arm-empty))))

  (:action put-down
    :parameters (?b - block)
    :precondition (holding ?b)
    :effect (and (on-table ?b) (clear ?b) (arm-empty) (not (holding ?b))))

  (:action stack
    :parameters (?b ?below - block)
    :precondition (and (holding ?b) (clear ?below) (not (painted ?below)) (not (= ?b ?below)))
    :effect (and (on ?b ?below) (clear ?b) (arm-empty) (not (holding ?b)) (not (clear ?below))))

  (:action unstack
    :parameters (?b ?below - block)
    :precondition (and (on ?b ?below) (clear ?b) (arm-empty) (not (painted ?b)) (not (= ?b ?below)))
    :effect (and (holding ?b) (clear ?below) (not (on ?b ?below)) (not (clear ?b)) (not (arm-empty)))))
