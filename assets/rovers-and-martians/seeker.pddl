; A result is the analysis of a sample or the image of an objective, and is named after it.
(define (domain rovers-and-martians)
  (:requirements :strips :typing :negative-preconditions)
  (:types waypoint camera result - object
          sample objective - result)
  (:predicates
    (rover-at ?w - waypoint)
    (path ?from ?to - waypoint)
    (sample-at ?s - sample ?w - waypoint)
    (visible ?o - objective ?w - waypoint)
    (calibration-site ?c - camera ?w - waypoint)
    (link ?w - waypoint)
    (store-empty)
    (stored ?s - sample)
    (calibrated ?c - camera)
    (have ?r - result)
    (sent ?r - result))

  (:action drive
    :parameters (?from ?to - waypoint)
    :precondition (and (rover-at ?from) (path ?from ?to))
    :effect (and (not (rover-at ?from)) (rover-at ?to)))

  (:action collect
    :parameters (?s - sample ?w - waypoint)
    :precondition (and (rover-at ?w) (sample-at ?s ?w) (store-empty))
    :effect (and (stored ?s) (not (sample-at ?s ?w)) (not (store-empty))))

  (:action analyse
    :parameters (?s - sample)
    :precondition (stored ?s)
    :effect (and (have ?s) (store-empty) (not (stored ?s))))

  (:action calibrate
    :parameters (?c - camera ?w - waypoint)
    :precondition (and (rover-at ?w) (calibration-site ?c ?w))
    :effect (calibrated ?c))

  (:action take-image
    :parameters (?o - objective ?c - camera ?w - waypoint)
    :precondition (and (rover-at ?w) (visible ?o ?w) (calibrated ?c))
    :effect (and (have ?o) (not (calibrated ?c))))

  (:action send
    :parameters (?r - result ?w - waypoint)
    :precondition (and (have ?r) (rover-at ?w) (link ?w))
    :effect (sent ?r)))
