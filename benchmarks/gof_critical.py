"""Simulated critical values of the Kullback-Leibler test against those that Mendonça printed.

    python benchmarks/gof_critical.py [--replicates 100000] [--sizes 10 20]

His come from 10,000 replicates each, so they carry an error of about 0.002 themselves.
"""

import argparse

import numpy as np

import bsjax as bs

# Mendonça's tables 3.1 (to n = 16) and 3.6, times 10,000: by α and level, then n, then window.
PUBLISHED = {
    (0.5, 0.1): {
        3: [3101],
        4: [3145],
        5: [3535, 4615],
        6: [3831, 4833],
        7: [4130, 5064, 5140],
        8: [4393, 5342, 5385],
        9: [4593, 5521, 5610, 5430],
        10: [4763, 5730, 5789, 5661],
        12: [5066, 6082, 6143, 6032, 5843],
        14: [5331, 6305, 6430, 6350, 6189, 5963],
        16: [5559, 6547, 6681, 6603, 6458, 6272, 6077],
    },
    (1.5, 0.05): {
        3: [2819],
        4: [2911],
        5: [3237, 4760],
        6: [3514, 5053],
        7: [3796, 5303, 5440],
        8: [4102, 5547, 5791],
        9: [4256, 5665, 6065, 5852],
        10: [4449, 5865, 6206, 6114],
        12: [4763, 6121, 6529, 6591, 6446],
        14: [5036, 6274, 6734, 6850, 6848, 6684],
        16: [5270, 6509, 6916, 7056, 7080, 7029, 6938],
        18: [5385, 6651, 7067, 7234, 7267, 7247, 7198, 7136],
        20: [5564, 6787, 7191, 7371, 7430, 7454, 7462, 7343, 7317],
        25: [5806, 7025, 7460, 7630, 7704, 7791, 7791, 7785, 7741, 7770],
        30: [6010, 7260, 7643, 7816, 7940, 7992, 8004, 8024, 8021, 8048],
        35: [6149, 7396, 7777, 7984, 8080, 8131, 8167, 8198, 8209, 8238],
        40: [6273, 7499, 7900, 8116, 8210, 8254, 8293, 8318, 8340, 8349],
        45: [6365, 7602, 8008, 8193, 8298, 8358, 8404, 8425, 8447, 8478],
        50: [6443, 7685, 8080, 8285, 8385, 8425, 8496, 8507, 8541, 8544],
        60: [6581, 7794, 8206, 8402, 8507, 8572, 8614, 8645, 8661, 8708],
        70: [6657, 7884, 8309, 8506, 8618, 8677, 8720, 8749, 8778, 8789],
        80: [6758, 7977, 8397, 8580, 8694, 8761, 8808, 8847, 8867, 8886],
        90: [6807, 8026, 8449, 8652, 8760, 8838, 8891, 8904, 8934, 8946],
        100: [6856, 8089, 8502, 8699, 8824, 8895, 8936, 8972, 8988, 9012],
    },
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=100_000)
    parser.add_argument("--sizes", type=int, nargs="+", help="only these n")
    args = parser.parse_args()
    print("| α | level | values | mean difference | largest | at n, window | within 0.01 |")
    print("|--:|--:|--:|--:|--:|---|--:|")
    for (alpha, level), table in PUBLISHED.items():
        dist, differences = bs.BirnbaumSaunders(alpha, 1.0), {}
        for n in [n for n in table if n in (args.sizes or table)]:
            for window, printed in enumerate(table[n], start=1):
                ours = bs.gof_critical_values(
                    dist, bs.Complete(n), "kl", window, level, args.replicates, seed=n
                )
                differences[n, window] = ours[level] - printed / 1e4
        if differences:
            worst = max(differences, key=lambda place: abs(differences[place]))
            values = np.array(list(differences.values()))
            print(
                f"| {alpha} | {level} | {len(values)} | {values.mean():+.4f} "
                f"| {differences[worst]:+.4f} | {worst[0]}, {worst[1]} "
                f"| {np.sum(abs(values) <= 0.01)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
