import com.amazon.randomcutforest.config.TransformMethod;
import com.amazon.randomcutforest.parkservices.AnomalyDescriptor;
import com.amazon.randomcutforest.parkservices.ThresholdedRandomCutForest;
import com.amazon.randomcutforest.parkservices.state.ThresholdedRandomCutForestMapper;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;

/**
 * Keeps numbered forests for monitor.py. An order is a letter and the forest's number, and all is big-endian.
 *
 * <p>N width shingle percent: a new forest, which ignores readings within that percentage of the expected ones.
 * C other: a copy of another. D: drop it. R count width readings: take these rows, and answer for each with the column
 * most to blame, or -1 if it is no anomaly.
 */
public class Forests {
    // The defaults of OpenSearch's anomaly detection, from its TimeSeriesSettings and ADColdStart.
    private static final int TREES = 50;
    private static final int SAMPLES = 256;
    private static final int OUTPUT_AFTER = 32;
    private static final double DECAY = 1.0 / (10 * SAMPLES);
    private static final double ANOMALY_RATE = 0.005;

    public static void main(String[] arguments) throws IOException {
        var in = new DataInputStream(new BufferedInputStream(System.in));
        var out = new DataOutputStream(new BufferedOutputStream(System.out));
        var mapper = new ThresholdedRandomCutForestMapper();
        Map<Integer, ThresholdedRandomCutForest> forests = new HashMap<>();
        for (int order = in.read(); order >= 0; order = in.read()) {
            int number = in.readInt();
            switch (order) {
                case 'N' -> forests.put(number, fresh(in.readInt(), in.readInt(), in.readInt()));
                case 'C' -> forests.put(number, mapper.toModel(mapper.toState(forests.get(in.readInt()))));
                case 'D' -> forests.remove(number);
                case 'R' -> answer(forests.get(number), rows(in), out);
                default -> throw new IOException("unknown order " + order);
            }
        }
    }

    private static ThresholdedRandomCutForest fresh(int width, int shingle, int percent) {
        double[] ignored = new double[width];
        Arrays.fill(ignored, percent / 100.0);
        return ThresholdedRandomCutForest.builder()
                .dimensions(width * shingle)
                .shingleSize(shingle)
                .internalShinglingEnabled(true)
                .numberOfTrees(TREES)
                .sampleSize(SAMPLES)
                .outputAfter(OUTPUT_AFTER)
                .initialAcceptFraction((double) OUTPUT_AFTER / SAMPLES)
                .timeDecay(DECAY)
                .transformDecay(DECAY)
                .anomalyRate(ANOMALY_RATE)
                .transformMethod(TransformMethod.NORMALIZE)
                .alertOnce(true)
                .autoAdjust(true)
                .ignoreNearExpectedFromAboveByRatio(ignored)
                .ignoreNearExpectedFromBelowByRatio(ignored)
                .randomSeed(0)
                .build();
    }

    /** All are read before any is answered, or both pipes could fill. */
    private static double[][] rows(DataInputStream in) throws IOException {
        double[][] rows = new double[in.readInt()][in.readInt()];
        for (double[] row : rows) {
            for (int column = 0; column < row.length; column++) {
                row[column] = in.readDouble();
            }
        }
        return rows;
    }

    private static void answer(ThresholdedRandomCutForest forest, double[][] rows, DataOutputStream out)
            throws IOException {
        for (double[] row : rows) {
            AnomalyDescriptor result = forest.process(row, 0);
            out.writeInt(result.getAnomalyGrade() > 0 ? largest(result.getRelevantAttribution()) : -1);
        }
        out.flush();
    }

    private static int largest(double[] shares) {
        int best = 0;
        for (int column = 1; column < shares.length; column++) {
            best = shares[column] > shares[best] ? column : best;
        }
        return best;
    }
}
