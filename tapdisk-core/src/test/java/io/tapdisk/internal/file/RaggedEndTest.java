package io.tapdisk.internal.file;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.testing.DiskClient;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The host's own file system, at the end of a file that is not whole pages. */
class RaggedEndTest {
    private static final int RAGGED_BYTES = 3584;
    private static final int ROUNDS = 300;

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWriteToTheLastPageSurvivesGrowth(boolean growsByWriting, @TempDir Path folder) throws IOException {
        IoEngine engine = Engines.best();
        try (EventLoop loop = new EventLoop(engine);
                Arena arena = Arena.ofConfined();
                ImageFile file =
                        LinuxStorage.on(engine).open(Files.createFile(folder.resolve("image")), Access.WRITE)) {
            MemorySegment sectors = arena.allocate(RAGGED_BYTES, 4096).fill((byte) 7);
            file.truncateNow(RAGGED_BYTES);
            for (int round = 0; round < ROUNDS; round++) {
                long page = round * 4096L;
                file.writeNow(page, DiskClient.filled(RAGGED_BYTES, 1));
                List<Integer> errnos = new ArrayList<>();
                if (growsByWriting) {
                    file.write(sectors, 0, RAGGED_BYTES, page + 4096, errnos::add);
                } else {
                    file.grow(page + 4096 + RAGGED_BYTES, errnos::add);
                }
                for (int offset = 0; offset < RAGGED_BYTES; offset += 512) {
                    file.write(sectors, offset, 512, page + offset, errnos::add);
                }
                loop.runUntil(() -> errnos.size() == 8);
                assertThat(errnos).containsOnly(0);
                assertThat(file.readNow(page, RAGGED_BYTES).array()).containsOnly(7);
            }
            file.syncNow();
        }
    }
}
