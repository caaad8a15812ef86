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
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.Mapping;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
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

    private final Set<Path> filesOfChain;
    private final Storage reach;

    private final List<ImageFile> files = new ArrayList<>();
    private final List<AlignedFile> lockedFiles = new ArrayList<>(1);
    private final List<Timer> timers = new ArrayList<>();
    private LayerActivity activity;
    private Access access;
    private boolean isLeaf;
    private @Nullable Arena arena;
    private @Nullable Image image;

    private Layer(ImageName name, Environment environment, Access access, Set<Path> filesOfChain, boolean isLeaf) {
        this.isLeaf = isLeaf;
        this.environment = environment;
        this.access = access;
        this.filesOfChain = filesOfChain;
        activity = new LayerActivity(name);
        Set<Path> named = isLeaf ? Set.of(Path.of(name.location())) : Set.of();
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
        NetworkLayers.requireMayBeParent(name, environment);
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

    /** A change to the structure of a layer's file. */
    interface Edit {
        void apply(ImageEditor editor, ImageFile file) throws DiskException;
    }

    /** Returns the editor of this layer's format, if it has one. */
    Optional<ImageEditor> editorIfAny() throws DiskException {
        return environment.drivers().find(name()) instanceof ImageEditor.Provider provider
                ? Optional.of(provider.editor())
                : Optional.empty();
    }

    ImageEditor editor() throws DiskException {
        return editorIfAny()
                .orElseThrow(() -> new DiskException(
                        Errno.EOPNOTSUPP, name() + ": an image of this type cannot be resized or merged"));
    }

    boolean guessesParentFormat() throws DiskException {
        Optional<ImageEditor> editor = editorIfAny();
        return editor.isPresent() && editor.get().guessesParentFormat(file());
    }

    AlignedFile file() {
        return (AlignedFile) files.getFirst();
    }

    /** Layers are linked and reopened by name, so the name must not have been given to another file. */
    void requireNameIntact() throws DiskException {
        if (!files.isEmpty()) {
            try (ImageFile named = reach.open(file().path(), Access.INSPECT)) {
                if (!AlignedFile.identityOf(named).equals(AlignedFile.identityOf(file()))) {
                    throw new DiskException(
                            Errno.EINVAL, file().path() + ": is no longer the file that the disk has open");
                }
            }
        }
    }

    /** Edits the file between closing the image and opening it again. No request may be in flight, and changes are flushed. */
    void edit(Edit edit) throws DiskException {
        ImageEditor editor = editor();
        boolean isReader = access != Access.WRITE;
        if (isReader) {
            file().admitWrites();
        }
        try {
            closeImage();
            edit.apply(editor, file());
        } catch (DiskException e) {
            try {
                openImage();
            } catch (DiskException also) {
                e.addSuppressed(also);
            }
            throw e;
        } finally {
            if (isReader) {
                admitReaders();
            }
        }
        openImage();
    }

    /**
     * Opens the image again in another role. No request may be in flight; changes that are not flushed may be lost. An image
     * that cannot be opened for writing keeps its old role.
     */
    void reopen(Access wanted, boolean asLeaf) throws DiskException {
        Access accessAfterFailure = wanted == Access.WRITE ? access : wanted;
        boolean wasLeaf = isLeaf;
        try {
            if (wanted == Access.WRITE) {
                file().admitWrites();
            }
            closeImage();
            access = wanted;
            isLeaf = asLeaf;
            openImage();
        } catch (DiskException e) {
            access = accessAfterFailure;
            isLeaf = wasLeaf;
            throw e;
        } finally {
            if (access != Access.WRITE) {
                admitReaders();
            }
        }
    }

    private void closeImage() throws DiskException {
        Image closing = image();
        image = new ClosedImage(closing.size(), this::openImage);
        try {
            closing.close();
        } finally {
            takeBackLoans();
        }
        editor().followDevice(file());
    }

    private Image openImage() throws DiskException {
        try {
            image = environment.drivers().find(name()).open(name().location(), this);
            return image;
        } catch (DiskException e) {
            takeBackLoans();
            throw e;
        } finally {
            files.removeIf(file -> AlignedFile.identityOf(file).isEmpty());
        }
    }

    /** Goes by another name of the same file from now on. */
    void rename(ImageName name) {
        activity = activity.renamed(name);
        if (!files.isEmpty()) {
            file().renamed(Path.of(name.location()));
        }
    }

    /** The leaf is about to be a parent. */
    void retire() {
        access = Access.READ;
        isLeaf = false;
        admitReaders();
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
        if (wanted != Access.INSPECT && image instanceof ClosedImage) {
            return file();
        }
        if (wanted != Access.INSPECT && !filesOfChain.add(locate(path).orElse(path))) {
            throw new DiskException(Errno.ELOOP, path + ": loop of parents: the image is its own ancestor");
        }
        ImageFile file = reach.open(path, wanted);
        files.add(file);
        if (file instanceof AlignedFile aligned) {
            if (wanted == Access.INSPECT) {
                environment.drivers().parents().ifPresent(aligned::consult);
            } else {
                lockedFiles.add(aligned);
                if (wanted == Access.READ) {
                    share(aligned);
                }
            }
        }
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
        return isLeaf && access == Access.WRITE && environment.keeper().isPresent()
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
    public Duration requestTimeout() {
        return environment.requestTimeout();
    }

    @Override
    public Executor executor() {
        return environment.loop();
    }

    Stream<String> identities() {
        return files.stream().flatMap(file -> AlignedFile.identityOf(file).stream());
    }

    private void admitReaders() {
        for (AlignedFile file : lockedFiles) {
            file.admitReaders();
            share(file);
        }
    }

    private void share(AlignedFile file) {
        environment.drivers().parents().ifPresent(parents -> file.share(parents, environment.loop(), activity));
    }

    void close() throws DiskException {
        try {
            image().close();
        } finally {
            release();
        }
    }

    void release() {
        files.forEach(ImageFile::close);
        takeBackLoans();
    }

    private void takeBackLoans() {
        timers.forEach(Timer::stop);
        timers.clear();
        if (arena != null) {
            arena.close();
            arena = null;
        }
    }
}
