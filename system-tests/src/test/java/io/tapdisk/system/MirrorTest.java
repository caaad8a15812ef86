package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** tap-ctl mirror, and the secondary image. */
class MirrorTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Test
    void aMountedExt4UnderLoadMovesFromAVhdToQcow2AndChecksClean() {
        Needs.tools("qemu-img");
        Ext4Move.run(sandbox, "qcow2:disk.qcow2");
        sandbox.run("qemu-img check -q disk.qcow2; qemu-img compare -q -f qcow2 -F raw disk.qcow2 moved.raw");
        assertThat(sandbox.file("leaf.vhd.tapdisk-moved")).hasContent("qcow2:" + sandbox.file("disk.qcow2"));
        assertThat(sandbox.file("disk.qcow2").toFile().length()).isLessThan(64 << 20);
    }
}
