package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.junit.jupiter.api.Test;

class DecompressorsTest {
    @Test
    void oneDisksClustersDoNotQueueBehindAnothers() {
        Executor flooded = QcowDriver.Tuning.usual().decompressor();
        CompletableFuture<Boolean> flood = new CompletableFuture<>();
        for (int task = 0; task < 2 * Decompressors.MAX_THREADS; task++) {
            flooded.execute(flood::join);
        }

        try {
            assertThat(CompletableFuture.supplyAsync(
                            () -> "expanded", QcowDriver.Tuning.usual().decompressor()))
                    .succeedsWithin(Duration.ofMinutes(1));
        } finally {
            flood.complete(true);
        }
    }
}
