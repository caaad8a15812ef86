package io.tapdisk.internal.vhd.format;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class StablePathsTest {
    private static final Path KERNEL_NAME = Path.of("/dev/dm-3");
    private static final Set<String> LINKS = Set.of("/dev/vg-a/lv-b", "/dev/mapper/vg--a-lv--b", "/dev/block/253:3");

    private final Storage volumes = new Storage() {
        @Override
        public Optional<Path> locate(Path path) {
            return Optional.of(KERNEL_NAME).filter(_ -> LINKS.contains(path.toString()));
        }

        @Override
        public ImageFile open(Path path, Access access) {
            throw new AssertionError("resolving opens nothing");
        }

        @Override
        public void create(Path path, Content content) {
            throw new AssertionError("resolving creates nothing");
        }
    };

    @ParameterizedTest
    @CsvSource({
        "/dev/vg-a/lv-b, /dev/mapper/vg--a-lv--b",
        "/dev/mapper/vg--a-lv--b, /dev/mapper/vg--a-lv--b",
        "/dev/block/253:3, /dev/dm-3"
    })
    void aLogicalVolumeKeepsItsMapperName(Path typed, Path expected) {
        assertThat(StablePaths.of(typed, volumes)).contains(expected);
    }
}
