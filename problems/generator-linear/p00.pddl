(define (problem tanks-0)
  (:domain generator-linear)
  (:init (= (fuel) 1010) (= (capacity) 1600) (= (runtime) 1000))
  (:goal (ran)))
