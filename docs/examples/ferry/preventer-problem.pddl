(define (problem weather)
  (:domain witch)
  (:init (open-sea isle) (open-sea cape)))
