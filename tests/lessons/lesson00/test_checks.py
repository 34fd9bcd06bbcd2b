def test_attack_rate(exercise):
    task = exercise("00-attack-rate")
    task.passes(attack_rate=lambda ill, everyone: 1 - (everyone - ill) / everyone)
    task.fails("both", attack_rate=lambda ill, everyone: 0.25, credit=0)
    task.fails("upside down", attack_rate=lambda ill, everyone: everyone / ill, credit=0)
    task.fails("percentage", attack_rate=lambda ill, everyone: 100 * ill / everyone, credit=0.5)
    task.fails("rounds down", attack_rate=lambda ill, everyone: ill // everyone)
    task.fails("`return`", attack_rate=lambda ill, everyone: print(ill / everyone))


def test_by_hand(exercise):
    task = exercise("00-by-hand")
    task.passes(my_beta=1.7, my_gamma=0.49)
    task.fails("raise β", my_beta=1.2, my_gamma=0.5, credit=0)
    task.fails("lower β", my_beta=2.2, my_gamma=0.45)
    task.fails("raise γ", my_beta=1.56, my_gamma=0.3)
    task.fails("lower γ", my_beta=1.8, my_gamma=0.56, credit=0.5)
    task.fails("swap", my_beta=0.44, my_gamma=1.66)
    task.fails("beside the sliders", my_beta=0, my_gamma=0)


def test_whose_answer(exercise):
    task = exercise("00-whose-answer")
    task.passes(advice="(B)")
    task.fails("luck", advice="a")
    task.fails("hides", advice="c")
    task.fails("gloomy", advice="d")
