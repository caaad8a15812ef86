package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.Mapping;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.Executor;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One image of a chain, with everything that was lent to it. */
final class Layer implements Host, Storage {
    private final Environment environment;
    private final Access access;
    private final Set<Path> filesOfChain;
    private final Storage reach;
    private final LayerActivity activity;
    private final List<ImageFile> files = new ArrayList<>();
    private final List<Timer> timers = new ArrayList<>();
    private @Nullable Arena arena;
    private @Nullable Image image;

    private Layer(ImageName name, Environment environment, Access access, Set<Path> filesOfChain, boolean namedByUser) {
        this.environment = environment;
        this.access = access;
        this.filesOfChain = filesOfChain;
        activity = new LayerActivity(name);
        Set<Path> named = namedByUser ? Set.of(Path.of(name.location())) : Set.of();
        reach = environment.confined(environment.storage(), named);
    }

    static Layer openLeaf(ImageName name, Access access, Environment environment) throws DiskException {
        Layer leaf = open(new Layer(name, environment, access, new HashSet<>(), true));
        if (environment.drivers().leavesKeyUnused(leaf.image())) {
            leaf.close();
            throw new DiskException(
                    Errno.EINVAL, name.location() + ": a key was given, but the image is not encrypted");
        }
        return leaf;
    }

    Layer openParent(ImageName name) throws DiskException {
        return open(new Layer(name, environment, Access.READ, filesOfChain, false));
    }

    private static Layer open(Layer layer) throws DiskException {
        ImageName name = layer.name();
        try {
            layer.image = layer.environment.drivers().find(name).open(name.location(), layer);
        } catch (DiskException | RuntimeException e) {
            layer.release();
            throw e;
        }
        long size = layer.image().size();
        if (size < 0 || size % Image.SECTOR_BYTES != 0) {
            layer.close();
            throw new DiskException(
                    Errno.EINVAL, name + ": a size of " + size + " bytes is not a whole number of sectors");
        }
        return layer;
    }

    ImageName name() {
        return activity.name();
    }

    Image image() {
        return Objects.requireNonNull(image);
    }

    LayerActivity activity() {
        return activity;
    }

    List<ImageFile> files() {
        return files;
    }

    @Override
    public Access access() {
        return access;
    }

    @Override
    public Storage storage() {
        return this;
    }

    @Override
    public ImageFile open(Path path, Access wanted) throws DiskException {
        if (wanted != Access.INSPECT && !filesOfChain.add(locate(path).orElse(path))) {
            throw new DiskException(Errno.ELOOP, path + ": loop of parents: the image is its own ancestor");
        }
        ImageFile file = reach.open(path, wanted);
        files.add(file);
        return file;
    }

    @Override
    public void create(Path path, Content content) throws DiskException {
        environment.storage().create(path, content);
    }

    @Override
    public Optional<Path> locate(Path path) {
        return environment.storage().locate(path);
    }

    @Override
    public MemorySegment allocate(long bytes) {
        return Mapping.anonymous(bytes).ownedBy(arena()).asSlice(0, bytes);
    }

    @Override
    public Optional<MemorySegment> keep(long bytes) throws DiskException {
        return access == Access.WRITE && environment.keeper().isPresent()
                ? Optional.of(environment.keeper().get().memoryOf(name(), bytes, arena()))
                : Optional.empty();
    }

    private Arena arena() {
        if (arena == null) {
            arena = Arena.ofShared();
        }
        return arena;
    }

    @Override
    public Timer timer(Runnable action) {
        Timer timer = environment.loop().timer(action);
        timers.add(timer);
        return timer;
    }

    @Override
    public Executor executor() {
        return environment.loop();
    }

    Stream<String> identities() {
        return files.stream().flatMap(file -> AlignedFile.identityOf(file).stream());
    }

    void admitReaders() {
        for (ImageFile file : files) {
            if (file instanceof AlignedFile locked) {
                locked.admitReaders();
            }
        }
    }

    void close() throws DiskException {
        try {
            image().close();
        } finally {
            release();
        }
    }

    void release() {
        timers.forEach(Timer::stop);
        files.forEach(ImageFile::close);
        if (arena != null) {
            arena.close();
        }
    }
}
