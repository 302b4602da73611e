import java.io.IOException;

/**
 * A hill climber. Its one argument is the number of points in a batch.
 *
 * <pre>
 * javac Climber.java Dynopt.java
 * dynopt run GMPB-F2 --agent program --set "command=java -cp . Climber"
 * </pre>
 */
public final class Climber {
    private static long state;

    /** Park and Miller's generator. It gives the same numbers, from -1 to 1, in every language. */
    private static double uniform() {
        state = state * 48271 % 2147483647;
        return 2.0 * state / 2147483647 - 1;
    }

    public static void main(String[] arguments) throws IOException {
        int count = arguments.length > 0 ? Integer.parseInt(arguments[0]) : 50;
        Dynopt problem = new Dynopt();
        state = problem.seed % 2147483646 + 1;

        double[] best = new double[problem.dimension];
        for (int axis = 0; axis < problem.dimension; axis++) {
            best[axis] = (problem.low[axis] + problem.high[axis]) / 2;
        }
        double bestCost = Double.POSITIVE_INFINITY;
        double step = 0.5; // A share of the box's width.
        double[][] points = new double[count][problem.dimension];

        while (true) {
            for (double[] point : points) {
                for (int axis = 0; axis < problem.dimension; axis++) {
                    double low = problem.low[axis], high = problem.high[axis];
                    double x = best[axis] + step * (high - low) * uniform();
                    point[axis] = Math.min(Math.max(x, low), high);
                }
            }
            double[] costs = problem.evaluate(points);
            int winner = 0;
            for (int row = 1; row < count; row++) {
                winner = costs[row] < costs[winner] ? row : winner;
            }
            if (problem.changed) { // The old cost no longer holds.
                bestCost = Double.POSITIVE_INFINITY;
                step = 0.02;
            } else if (costs[winner] < bestCost) {
                best = points[winner].clone();
                bestCost = costs[winner];
            } else {
                step = Math.max(0.7 * step, 1e-6);
            }
        }
    }
}
