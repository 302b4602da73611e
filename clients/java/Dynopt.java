import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.Arrays;

/**
 * Connects an optimizer in Java to dynopt-env. Copy this file beside your own.
 *
 * <p>Lines that you print are passed on, unless they begin with "ask".
 */
public final class Dynopt {
    public final int dimension;
    /** Draw all random numbers from it, so that a run can be repeated. */
    public final int seed;
    public final double[] low, high;
    /** Whether the landscape changed during the latest batch, or at its end. */
    public boolean changed;

    private final BufferedReader input = new BufferedReader(new InputStreamReader(System.in));

    public Dynopt() throws IOException {
        String[] words = readWords();
        if (words.length != 4 || !words[1].equals("1")) {
            throw new IOException("This program must be started by dynopt-env.");
        }
        dimension = Integer.parseInt(words[2]);
        seed = Integer.parseInt(words[3]);
        low = readNumbers();
        high = readNumbers();
    }

    /** A cost for each point; lower is better. When the run is over, this ends the program. */
    public double[] evaluate(double[][] points) throws IOException {
        StringBuilder line = new StringBuilder("ask");
        for (double[] point : points) {
            for (double x : point) {
                line.append(' ').append(x); // This reads back exactly, and ignores the locale.
            }
        }
        System.out.println(line);
        System.out.flush(); // Without this, both sides would wait.
        double[] numbers = readNumbers();
        changed = numbers[0] == 1;
        return Arrays.copyOfRange(numbers, 1, numbers.length);
    }

    private double[] readNumbers() throws IOException {
        return Arrays.stream(readWords()).mapToDouble(Double::parseDouble).toArray();
    }

    private String[] readWords() throws IOException {
        String line = input.readLine();
        if (line == null) {
            System.exit(0);
        }
        return line.split(" ");
    }
}
