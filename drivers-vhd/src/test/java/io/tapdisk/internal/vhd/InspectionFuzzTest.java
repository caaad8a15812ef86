package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.ChainContent;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.internal.vhd.inspect.FileRepository;
import io.tapdisk.internal.vhd.inspect.Finding;
import io.tapdisk.internal.vhd.inspect.Radix;
import io.tapdisk.internal.vhd.inspect.Scan;
import io.tapdisk.internal.vhd.inspect.StoredBlocks;
import io.tapdisk.internal.vhd.inspect.Summary;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.SimulatedStorage;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** Inspects damaged VHDs. What the check passes, the driver must open, and read as the inspecting reader does. */
public class InspectionFuzzTest {
    private static final int MAX_SECTORS = 128;

    @Test
    void noImageBreaksTheTools() throws IOException {
        Fuzzer.run(InspectionFuzzTest.class, 1_000, 1500);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {
        Set<Check.Option> options = input.consumeBoolean()
                ? Set.of(Check.Option.READ_DATA)
                : Set.of(Check.Option.READ_BITMAPS, Check.Option.TOLERATE_CRASH);
        SimulatedStorage storage = VhdFuzzTest.damagedImage(input);
        List<Object> lines = new ArrayList<>();
        new Scan(new FileRepository(storage), EnumSet.allOf(Scan.Option.class), lines::add, lines::add)
                .run(List.of("/leaf"));
        assertThat(lines).isNotEmpty();
        try (ImageFile file = storage.open(Path.of("/leaf"), Access.INSPECT)) {
            Summary.of(file, Radix.HEX);
            List<Finding> findings;
            try {
                findings = Check.run(file, storage, options, Progress.UNSEEN).findings();
            } catch (DiskException e) {
                assertThat(e.errno()).as(e.getMessage()).isEqualTo(Errno.EFBIG);
                return;
            }
            byte[] content;
            try {
                content = read(file, storage);
            } catch (DiskException e) {
                assertThat(findings).as(e.getMessage()).isNotEmpty();
                return;
            }
            if (findings.isEmpty() && VhdFile.read(file).keyHash().isEmpty()) {
                try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
                    assertThat(content.length == 0 ? content : client.read(0, content.length))
                            .isEqualTo(content);
                }
            }
        }
    }

    private static byte[] read(ImageFile file, SimulatedStorage storage) throws DiskException {
        StoredBlocks blocks = new StoredBlocks(VhdFile.read(file));
        try (ChainContent chain = new ChainContent(blocks, storage)) {
            return chain.read(0, (int) Math.min(MAX_SECTORS, blocks.diskSize() / 512));
        }
    }
}
