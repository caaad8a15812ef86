package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** QEMU takes a Ceph key in a name, and records it in a child. */
@WithoutDevices
class KeysInNamesTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @ParameterizedTest
    @ValueSource(
            strings = {
                "rbd:p/i:key=SECRET/SECRET==:id=u",
                "json:{\"driver\":\"raw\",\"file\":{\"filename\":\"rbd:p/i:key=SECRET==\"}}",
                "json:{\"driver\":\"rbd\",\"=keyvalue-pairs\":\"[\\\"key\\\", \\\"SECRET==\\\"]\"}"
            })
    void aRecordedKeyIsNotShown(String name) {
        Needs.tools("qemu-img");
        assertThat(sandbox.run(
                        "qemu-img create -q -u -f qcow2 -F qcow2 -b '%s' a.qcow2 1M; tapdisk-img info a.qcow2 2>&1"
                                .formatted(name)))
                .contains("backing file: " + name.replaceFirst("SECRET.*==", "..."), "warning: ")
                .doesNotContain("SECRET");
    }

    @Test
    void aTypedKeyIsNeitherRepeatedNorRecordedAsDots() {
        for (String command : List.of("info -f qcow2 %s", "create -u -f qcow2 -F raw -b %s a.qcow2 1M")) {
            Sandbox.Outcome outcome = sandbox.attempt("tapdisk-img " + command.formatted("rbd:p/i:key=SECRET"));
            assertThat(outcome.status()).isNotZero();
            assertThat(outcome.err()).contains("rbd:p/i:key=...").doesNotContain("SECRET");
        }
        assertThat(sandbox.file("a.qcow2")).doesNotExist();
    }
}
