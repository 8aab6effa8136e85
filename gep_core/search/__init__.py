"""The searches, in `algorithms`, and the harness that holds them to a budget.

`harness.solve` finds an algorithm in the `catalog`, hands it a `problem` and returns a `result`.
"""
