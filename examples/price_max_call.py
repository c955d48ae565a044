"""Price a Bermudan call on the best of five assets, and ask whether to exercise it."""

import readprice as rp

market = rp.Market(spot=[100] * 5, volatility=0.2, rate=0.05, dividend_yield=0.1)
option = rp.Bermudan(rp.MaxCall(strike=100), maturity=3, exercise_count=9)

result = rp.price(option, market, tolerance=0.02, seed=1)
print(result)

# Both states pay 50 after two years. Holding on is worth more when rivals are close to the leader.
policy = rp.fit_policy(option, market, seed=1)
for prices in ([150, 90, 85, 80, 70], [150, 149, 148, 147, 146]):
    decision = "exercise" if policy.should_exercise(2.0, prices) else "hold"
    print(f"after two years at {prices}: {decision}")
