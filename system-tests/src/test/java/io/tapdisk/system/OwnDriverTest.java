package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The driver in the manual, built and served with the manual's own commands. */
@WithoutDevices
class OwnDriverTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Test
    void theExampleCompilesAndServes() throws IOException {
        Needs.tools("qemu-io");
        String manual = Files.readString(Needs.projectRoot().resolve("docs/writing-a-driver.md"));
        String source = Markdown.blocks(manual, "java").getFirst();
        assertThat(source.lines().count()).isLessThan(100);
        Files.writeString(sandbox.file("WindowDriver.java"), source);

        sandbox.run("PATH=$TAPDISK_JAVA_HOME/bin:$PATH; dist='" + Sandbox.DIST + "'\n"
                + Markdown.blocks(manual, "sh").getFirst());

        byte[] expected = new byte[4 << 20];
        Arrays.fill(expected, 1 << 20, (1 << 20) + 4096, (byte) 7);
        assertThat(sandbox.file("big.raw")).hasBinaryContent(expected);
    }
}
