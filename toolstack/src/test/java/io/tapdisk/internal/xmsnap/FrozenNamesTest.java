package io.tapdisk.internal.xmsnap;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FrozenNamesTest {
    @TempDir
    Path folder;

    private Path file(String name) throws IOException {
        return Files.createFile(folder.resolve(name));
    }

    @Test
    void theNumberFollowsTheHighestEvenAfterAGap() throws IOException {
        Path image = file("a+.vhd");
        assertThat(FrozenNames.next(image)).hasFileName("a+.vhd.snap1");
        for (String name : List.of("a+.vhd.snap9", "a+.vhd.snap10", "a+.vhd.snap99.old", "aa.vhd.snap50")) {
            file(name);
        }
        assertThat(FrozenNames.next(image)).hasFileName("a+.vhd.snap11");
    }

    @Test
    void onlyAnInterruptedRunMayHaveLeftAHardLink() throws IOException {
        Path image = file("a");
        Path second = Files.createLink(folder.resolve("a.snap1"), image);
        assertThat(FrozenNames.next(image)).isEqualTo(second);
        assertThatThrownBy(() -> FrozenNames.next(second)).hasMessageContaining("other hard links");
    }

    @Test
    void aDiskRecoveredOnTheFrozenNameIsRefusedByBothNames() throws IOException {
        Path image = file("a");
        Path frozen = file("a.snap1");
        for (Path named : List.of(image, frozen)) {
            assertThatThrownBy(() -> FrozenNames.requireNotOnFrozenName(named, frozen::equals))
                    .hasMessageContaining("start it from " + image + ",");
        }
        FrozenNames.requireNotOnFrozenName(image, image::equals);
        Files.delete(image);
        FrozenNames.requireNotOnFrozenName(frozen, frozen::equals);
        Files.createLink(image, frozen);
        FrozenNames.requireNotOnFrozenName(image, _ -> true);
    }
}
