package io.tapdisk.internal.rbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.testing.DiskClient;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What is settled before any cluster is asked. */
class RbdNameTest {
    @Test
    void aNameHasQemusForm() throws DiskException {
        assertThat(RbdName.parse("p/i")).isEqualTo(new RbdName("p", "", "i", Optional.empty(), Map.of()));
        assertThat(RbdName.parse("p/n/a\\:b@s:conf=/c:id=u:mon_host=h\\:1"))
                .isEqualTo(new RbdName(
                        "p", "n", "a:b", Optional.of("s"), Map.of("conf", "/c", "id", "u", "mon_host", "h:1")));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "i",
                "/i",
                "p/",
                "p//i",
                "a/b/c/d",
                "p/i@",
                "p@s/i",
                "p/i@a@b",
                "p/i\\",
                "p/i\0x",
                "p/i:",
                "p/i:id",
                "p/i:id=",
                "p/i:log_file=/x"
            })
    void aMalformedNameIsRefused(String location) {
        assertThatThrownBy(() -> RbdName.parse(location)).hasMessageContaining(":conf=FILE");
        assertThatThrownBy(() -> RbdName.parse(RbdName.absolute(location))).hasMessageContaining(":conf=FILE");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "p/i:key=SECRET==",
                "p/i:id=u:key=SECRET:conf=c",
                "p/i:SECRET==",
                "p:key=SECRET",
                "p/i:Key=SECRET"
            })
    void aKeyIsRefusedAndNotRepeated(String location) {
        assertThat(RbdName.absolute(location)).doesNotContain("SECRET");
        assertThatThrownBy(() -> RbdName.parse(location))
                .isInstanceOf(DiskException.class)
                .message()
                .doesNotContain("SECRET");
    }

    @Test
    void noImageNameHoldsAKey() throws DiskException {
        assertThat(ImageName.parse("rbd:p/i:key=a/b==:id=u")).hasToString("rbd:p/i:key=...:id=u");
        assertThat(ImageName.parse("aio:a:key=b").location()).isEqualTo("a:key=b");
    }

    @Test
    void filesBecomeAbsolute() throws DiskException {
        String absolute = RbdName.absolute("p/i:conf=c:id=u:keyring=/k");
        assertThat(RbdName.parse(absolute).options())
                .isEqualTo(Map.of("conf", Path.of("c").toAbsolutePath().toString(), "id", "u", "keyring", "/k"));
        assertThat(RbdName.absolute(absolute)).isEqualTo(absolute);
    }

    @Test
    void theNameBeatsCephArgsWhichBeatsCephConf() throws DiskException {
        Map<String, String> both = Map.of("CEPH_CONF", "/a", "CEPH_ARGS", "--name client.u --conf=/b");
        assertThat(Identity.of(RbdName.parse("p/i"), Map.of())).isEqualTo(new Identity("admin", Optional.empty()));
        assertThat(Identity.of(RbdName.parse("p/i"), Map.of("CEPH_CONF", "/a")).conf())
                .contains(Path.of("/a"));
        assertThat(Identity.of(RbdName.parse("p/i"), both)).isEqualTo(new Identity("u", Optional.of(Path.of("/b"))));
        assertThat(Identity.of(RbdName.parse("p/i:id=v:conf=/c"), both))
                .isEqualTo(new Identity("v", Optional.of(Path.of("/c"))));
    }

    @Test
    void aSnapshotIsNotOpenedForWriting() {
        assertThatThrownBy(() -> DiskClient.real("rbd:p/i@s:conf=/absent/ceph.conf", false, new RbdDriver()))
                .hasMessageStartingWith("rbd:p/i@s: a snapshot is read-only");
    }

    @Test
    void aMissingConfigurationIsNamed() {
        assertThatThrownBy(() -> DiskClient.real("rbd:p/i:conf=/absent/ceph.conf", false, new RbdDriver()))
                .hasMessage("rbd:p/i: /absent/ceph.conf: No such file or directory");
    }

    @Test
    void aMissingOrOldLibraryIsNamedWithItsPackage() {
        assertThatThrownBy(() -> Librbd.load("libabsent.so.1", RbdName.parse("p/i")))
                .hasMessageContainingAll("rbd:p/i: cannot load libabsent.so.1", "librbd1");
        assertThatThrownBy(() -> Librbd.load("libc.so.6", RbdName.parse("p/i")))
                .hasMessageContainingAll("has no function rados_create", "Ceph 16");
    }
}
