package io.tapdisk.internal.img;

import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Progress;
import java.util.Locale;

/** Shows long work: as a bar on a terminal, or with {@code -p} in a pipe as the percentages that programs parse. */
final class Meter implements Progress, AutoCloseable {
    private final ProgressBar bar;
    private final boolean quiet;
    private final boolean inPercent;
    private double shown = -1;

    Meter(String label, boolean asked, boolean quiet) {
        this.quiet = quiet;
        bar = new ProgressBar(label);
        inPercent = asked && !quiet && !ThisProcess.writesToTerminal();
    }

    @Override
    public void reached(long done, long total) {
        if (inPercent) {
            // The end comes only after the flush.
            double percent = Math.min(99.99, 100.0 * done / Math.max(1, total));
            if (percent >= shown + 1) {
                show(percent);
            }
        } else if (!quiet) {
            bar.reached(done, total);
        }
    }

    void succeeded() {
        if (inPercent) {
            show(100);
        }
    }

    private void show(double percent) {
        shown = percent;
        System.out.print(String.format(Locale.ROOT, "    (%.2f/100%%)\r", percent));
        System.out.flush();
    }

    @Override
    public void close() {
        bar.close();
        if (shown >= 0) {
            System.out.println();
        }
    }
}
