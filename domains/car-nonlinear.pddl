(define (domain car-nonlinear)
  (:requirements :typing :fluents :time :negative-preconditions)
  (:types level)
  (:predicates (running) (parked))
  (:functions (d) (v) (a) (clock) (limit) (size ?l - level))
  (:action ignite
    :parameters ()
    :precondition (and (not (running)) (not (parked)))
    :effect (running))
  (:action accelerate
    :parameters (?l - level)
    :precondition (and (running) (<= (+ (a) (size ?l)) (limit)))
    :effect (and (increase (a) (size ?l))))
  (:action decelerate
    :parameters (?l - level)
    :precondition (and (running) (>= (- (a) (size ?l)) (- 0 (limit))))
    :effect (and (decrease (a) (size ?l))))
  (:action stop
    :parameters ()
    :precondition (and (running) (= (v) 0))
    :effect (and (not (running)) (parked)))
  (:process moving
    :parameters ()
    :precondition (running)
    :effect (and (increase (d) (* #t (v)))
                 (increase (v) (* #t (a)))
                 (increase (clock) (* #t 1))))
  (:process wind-resistance
    :parameters ()
    :precondition (and (running) (> (v) 0))
    :effect (and (decrease (v) (* #t (* 0.1 (* (v) (v))))))))
