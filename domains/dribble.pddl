(define (domain dribble)
  (:requirements :typing :fluents :time :negative-preconditions)
  (:types push)
  (:predicates (pushed))
  (:functions (x) (v) (bounces) (dribbles) (force ?p - push))
  (:action dribble
    :parameters (?p - push)
    :precondition (and (not (pushed)) (= (v) 0))
    :effect (and (pushed) (decrease (v) (force ?p)) (increase (dribbles) 1)))
  (:process fly
    :parameters ()
    :precondition (>= (bounces) 0)
    :effect (and (increase (x) (* #t (v)))
                 (decrease (v) (* #t (+ 9.8 (* 0.1 (* (v) (v))))))))
  (:event bounce
    :parameters ()
    :precondition (and (<= (x) 0) (< (v) 0))
    :effect (and (assign (v) (* -0.9 (v))) (increase (bounces) 1) (not (pushed)))))
